"""Files on their way in or out. They lie in the data folder, where what a killed process leaves is found."""

import contextlib
import shutil
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from django.conf import settings

# Beside the stored files, which may be on a volume of their own, so that a draft can be renamed into place.
DRAFTS = "drafts"
# The cache too, since an erasure does not reach the copy on another host.
_PASSING = (f"*/{DRAFTS}/*.part", "cache/*/*")
# Well beyond the longest job.
ABANDONED_AFTER_S = 24 * 3600
_CLEARED_EVERY_S = 3600
_next_clearing = 0.0


@contextlib.contextmanager
def scratch_folder() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(dir=settings.SCRATCH_DIR) as name:
        yield Path(name)


def clear_abandoned() -> None:
    oldest = time.time() - ABANDONED_AFTER_S * max(settings.JOB_TIME_FACTOR, 1)
    elsewhere = (entry for pattern in _PASSING for entry in settings.DATA_DIR.glob(pattern))
    for entry in (*settings.SCRATCH_DIR.glob("*"), *elsewhere):
        # Another process may be at it too.
        with contextlib.suppress(OSError):
            if entry.lstat().st_mtime >= oldest:
                continue
            if entry.is_dir():
                shutil.rmtree(entry)
            else:
                entry.unlink()


def clear_abandoned_if_due(**_: Any) -> None:
    """Called by the sweep and after each request, since each host may have a data folder of its own."""
    global _next_clearing
    if time.monotonic() >= _next_clearing:
        _next_clearing = time.monotonic() + _CLEARED_EVERY_S
        clear_abandoned()
