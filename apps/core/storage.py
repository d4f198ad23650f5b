"""The file store. A file is named by its SHA-256, so it is written once and never altered."""

import hashlib
import io
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from django.core.files import File
from django.core.files.storage import FileSystemStorage, default_storage
from django.db.models import Model

from apps.core.fields import StoredFileField
from apps.core.scratch import DRAFTS, scratch_folder
from hemostudy.errors import InputError

_CHUNK_BYTES = 1 << 20


class DamagedFileError(InputError):
    pass


class DurableStorage(FileSystemStorage):
    """A file is on the disk, whole, before it has its name."""

    def get_available_name(self, name: str, max_length: int | None = None) -> str:
        return name

    def _save(self, name: str, content: "File[Any]") -> str:
        target = Path(self.path(name))
        drafts = Path(self.path(name.partition("/")[0])) / DRAFTS
        for needed in (target.parent, drafts):
            needed.mkdir(parents=True, exist_ok=True)
        handle, draft = tempfile.mkstemp(dir=drafts, suffix=".part")
        try:
            with os.fdopen(handle, "wb") as file:
                file.writelines(content.chunks(_CHUNK_BYTES))
                file.flush()
                os.fsync(file.fileno())
            Path(draft).replace(target)
        finally:
            Path(draft).unlink(missing_ok=True)
        if os.name == "posix":
            folder = os.open(target.parent, os.O_RDONLY)
            os.fsync(folder)
            os.close(folder)
        return name


def sha256_of(file: IO[bytes]) -> str:
    digest = hashlib.sha256()
    while chunk := file.read(_CHUNK_BYTES):
        digest.update(chunk)
    return digest.hexdigest()


def store(file: IO[bytes], *, folder: str) -> str:
    """Returns the stored name, which ends in the content's SHA-256."""
    file.seek(0)
    digest = sha256_of(file)
    name = f"{folder}/{digest[:2]}/{digest}"
    if fault_of(name):
        default_storage.save(name, File(file))
    return name


def store_bytes(content: bytes, *, folder: str) -> str:
    return store(io.BytesIO(content), folder=folder)


def delete_unless_held(model: type[Model], *names: str) -> None:
    """Equal content is one file, so another row of the model may still need it."""
    fields = [field.name for field in model._meta.fields if isinstance(field, StoredFileField)]
    for name in filter(None, names):
        if not any(model._base_manager.filter(**{field: name}).exists() for field in fields):
            default_storage.delete(name)


def digest_in(name: str) -> str:
    return name.rpartition("/")[2]


def fault_of(name: str) -> str:
    """ "missing", "damaged", or nothing."""
    if not default_storage.exists(name):
        return "missing"
    with default_storage.open(name) as file:
        return "" if sha256_of(file) == digest_in(name) else "damaged"


def open_checked(name: str) -> "File[bytes]":
    if fault := fault_of(name):
        raise DamagedFileError(
            f"The stored file {digest_in(name)[:12]} is {fault}. "
            "Ask the administrator to run `hemostudy verify` and to restore it from a backup."
        )
    return default_storage.open(name)


def read_bytes(name: str) -> bytes:
    with open_checked(name) as file:
        return file.read()


@contextmanager
def local_copy(name: str) -> Iterator[Path]:
    """A path to read, whatever the store; the original is out of the reader's reach."""
    with scratch_folder() as folder:
        path = folder / digest_in(name)
        with open_checked(name) as source, path.open("wb") as target:
            shutil.copyfileobj(source, target, _CHUNK_BYTES)
        yield path
