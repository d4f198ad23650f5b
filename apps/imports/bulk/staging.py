"""Taking files into a batch, and the user's word about them."""

import json
import shutil
from collections.abc import Mapping
from pathlib import Path, PurePosixPath
from typing import Any

from django.core.exceptions import PermissionDenied, ValidationError

from apps.audit.services import audited, create, service
from apps.core.models import User
from apps.core.scratch import scratch_folder
from apps.core.sealing import seal, unseal
from apps.core.storage import store
from apps.imports.bulk.matching import read_manifest, rules_of
from apps.imports.models import Batch, Filing, StagedFile
from apps.jobs.models import Job
from apps.jobs.services import job_queue
from apps.studies.access import require
from apps.studies.models import Study
from apps.studies.roles import Permission
from hemostudy.errors import InputError
from hemostudy.formats import Limits
from hemostudy.formats.archive import open_zip
from hemostudy.formats.contract import Source, failures_explained
from hemostudy.naming import NamePattern, may_be_recording


@service
def batch_create(*, study: Study, pattern: str, by: User, **defaults: Any) -> Batch:
    require(by, Permission.UPLOAD, study)
    return create(Batch(study=study, user=by, sealed=seal(json.dumps(_rules(pattern, defaults)))), by=by)


def _rules(pattern: str, defaults: Mapping[str, Any]) -> dict[str, Any]:
    NamePattern(pattern)
    return {"pattern": pattern, "defaults": {name: str(value) for name, value in defaults.items() if value}}


def _require_open(batch: Batch, by: User) -> None:
    require(by, Permission.UPLOAD, batch)
    batch.refresh_from_db()
    if by != batch.user:
        raise PermissionDenied("Only whoever started a batch can change it.")
    if batch.is_discarded:
        raise ValidationError("This batch has been closed. Start another.")
    if batch.filings.filter(state__in=(Job.State.QUEUED, Job.State.RUNNING)).exists():
        raise ValidationError("This batch is being filed. Wait until that has ended.")


@service
def batch_set_rules(*, batch: Batch, pattern: str, by: User, **defaults: Any) -> Batch:
    return _change_rules(batch, _rules(pattern, defaults), by=by)


@service
def _change_rules(batch: Batch, changes: Mapping[str, Any], *, by: User) -> Batch:
    _require_open(batch, by)
    with audited(batch, by=by):
        batch.sealed = seal(json.dumps(rules_of(batch) | dict(changes)))
    return batch


def batch_add(*, batch: Batch, path: Path, name: str, by: User) -> list[str]:
    """A recording, a manifest, or a zip of them. Returns what could not be taken, and why."""
    _require_open(batch, by)
    try:
        if not name.lower().endswith(".zip"):
            _add_one(batch, path, name, by)
            return []
        return _add_zip(batch, path, name, by)
    except InputError as error:
        return [f"{name}: {error}"]


def _add_zip(batch: Batch, path: Path, name: str, by: User) -> list[str]:
    faults = []
    with (
        failures_explained("zip"),
        open_zip(Source.open(path)) as archive,
        scratch_folder() as folder,
    ):
        # A member's name never becomes a path on this disk.
        copy = folder / "member"
        for member in (member for member in archive.infolist() if not member.is_dir()):
            try:
                Limits.from_environment().check(file_bytes=member.file_size)
                with failures_explained("zipped"), archive.open(member) as source, copy.open("wb") as target:
                    shutil.copyfileobj(source, target)
                _add_one(batch, copy, f"{name[:-4]}/{member.filename}", by)
            except InputError as error:
                faults.append(f"{member.filename}: {error}")
    return faults


def _add_one(batch: Batch, path: Path, name: str, by: User) -> None:
    where = PurePosixPath(name.replace("\\", "/"))
    if not may_be_recording(where):
        return
    Limits.from_environment().check(file_bytes=path.stat().st_size)
    if where.stem.lower() == "manifest":
        _change_rules(batch, {"manifest": read_manifest(path, batch.study)}, by=by)
        return
    with path.open("rb") as content:
        _stage(batch, store(content, folder="staged"), str(where), by=by)


@service
def _stage(batch: Batch, stored: str, name: str, *, by: User) -> None:
    _require_open(batch, by)
    if not any(note_of(file)["name"] == name for file in batch.files.filter(stored=stored)):
        create(StagedFile(batch=batch, stored=stored, sealed=seal(json.dumps({"name": name}))), by=by)


def note_of(file: StagedFile) -> dict[str, Any]:
    return dict(json.loads(unseal(file.sealed)))


@service
def staged_note(file: StagedFile, *, by: User, **changes: Any) -> None:
    with audited(file, by=by):
        if file.sealed:
            file.sealed = seal(json.dumps(note_of(file) | changes))


@service
def batch_correct(*, batch: Batch, changes: Mapping[StagedFile, Mapping[str, Any]], by: User) -> None:
    _require_open(batch, by)
    for file, told in changes.items():
        staged_note(file, by=by, refusal="", **told)


@service
def batch_confirm(*, batch: Batch, by: User) -> None:
    _require_open(batch, by)
    job_queue(Filing(batch=batch), by=by)


@service
def batch_discard(*, batch: Batch, by: User) -> None:
    _require_open(batch, by)
    batch.clear(by=by)
