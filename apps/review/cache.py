"""Raw samples with their pyramids, kept ready to map into memory. Any of it can be made again.

It lies outside the file store and the backups, and holds no word from a file's header.
"""

import contextlib
import json
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from django.conf import settings

from apps.review.envelopes import Array, Signal, pyramid_of

MOST_BYTES = 2 * 2**30
_INDEX = "index.json"
_DESCRIBED = ("role", "unit", "rate_hz", "digitiser")
_FINEST_DETAIL = 1e-7


def folder() -> Path:
    return Path(settings.DATA_DIR) / "cache" / "signals"


def signals(acquisition_id: int, key: str, read: Callable[[], Sequence[Signal]]) -> Sequence[Signal]:
    """`key` must change with anything that changes what `read` gives."""
    entry = folder() / f"{acquisition_id}-{key}"
    with contextlib.suppress(OSError, ValueError, EOFError):
        return _open(entry)
    fresh = [_with_pyramid(signal) for signal in read()]
    # Without room on the disk the page is slow, and still right.
    with contextlib.suppress(OSError):
        _write(entry, fresh)
        _prune(keep=entry)
    return fresh


def drop(acquisition_ids: Iterable[int]) -> None:
    for pk in acquisition_ids:
        for entry in folder().glob(f"{pk}-*"):
            shutil.rmtree(entry, ignore_errors=True)


def _with_pyramid(signal: Signal) -> Signal:
    samples = _narrowed(signal.samples)
    return replace(signal, samples=samples, pyramid=pyramid_of(samples))


def _narrowed(samples: Array) -> Array:
    """Single precision, unless it would blur a small signal on a large offset."""
    low, high = np.fmin.reduce(samples, initial=np.inf), np.fmax.reduce(samples, initial=-np.inf)
    with np.errstate(all="ignore"):
        narrow = samples.astype(np.float32)
        error = np.fmax.reduce(np.abs(samples - narrow), initial=0.0)
        return narrow if error <= _FINEST_DETAIL * (high - low) else samples


def _open(entry: Path) -> list[Signal]:
    found = []
    for number, facts in enumerate(json.loads((entry / _INDEX).read_text())):
        samples, *pyramid = (
            np.load(entry / f"{number}-{facts['role']}-{level}.npy", mmap_mode="r", allow_pickle=False)
            for level in range(facts.pop("levels") + 1)
        )
        found.append(Signal(samples=samples, pyramid=tuple(pyramid), **facts))
    os.utime(entry)
    return found


def _write(entry: Path, fresh: Sequence[Signal]) -> None:
    """Whole before it has its name. Of two writers, the second finds the name taken."""
    shutil.rmtree(entry, ignore_errors=True)
    entry.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=f"{entry.name}.", dir=entry.parent) as name:
        draft = Path(name)
        for number, signal in enumerate(fresh):
            for level, values in enumerate((signal.samples, *signal.pyramid)):
                np.save(draft / f"{number}-{signal.role}-{level}.npy", values)
        index = [{fact: getattr(s, fact) for fact in _DESCRIBED} | {"levels": len(s.pyramid)} for s in fresh]
        (draft / _INDEX).write_text(json.dumps(index))
        draft.rename(entry)


def _prune(keep: Path) -> None:
    """The entries that were used last stay. `apps.core.scratch` drops those unused for a day."""
    held = 0
    for entry in sorted(folder().iterdir(), key=lambda e: (e != keep, -e.stat().st_mtime)):
        held += sum(file.stat().st_size for file in entry.iterdir())
        if entry != keep and held > MOST_BYTES:
            shutil.rmtree(entry, ignore_errors=True)
