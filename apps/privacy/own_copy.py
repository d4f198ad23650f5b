"""All that a study holds about one subject, for that person."""

import json
import shutil
import tempfile
import zipfile
from dataclasses import asdict
from pathlib import PurePosixPath
from typing import IO, Any

from apps.acquisitions.models import RawFile
from apps.audit.services import log_event
from apps.core.models import User
from apps.core.scratch import scratch_folder
from apps.core.sealing import unseal
from apps.core.storage import open_checked
from apps.exports.dataset import Dataset
from apps.exports.writers import Format, write
from apps.governance.models import QueryMessage
from apps.studies.access import require
from apps.studies.roles import Permission
from apps.subjects.models import ConsentScan, Subject
from apps.subjects.scans import scan_read
from apps.subjects.services import identity_view

_README = """What the study {study} ({title}) holds about you, under the code {subject}.

person.json        name and contact, consents, eligibility, and the monitor's queries
data*.csv          visits, recordings and measured values; the codebook explains each column
recordings/        the recorded files, by the acquisition's number
consent/           scans of signed consent forms

These are research measurements, not a diagnosis.
"""


def subject_export(*, subject: Subject, by: User) -> IO[bytes]:
    """A ZIP archive in a file without a name, which is gone once it is closed."""
    for permission in (Permission.VIEW_IDENTITY, Permission.EXPORT, Permission.DOWNLOAD_RAW):
        require(by, permission, subject)
    study, target = subject.study, tempfile.TemporaryFile()  # noqa: SIM115
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("README.txt", _README.format(study=study, title=study.title, subject=subject))
        archive.writestr(
            "person.json", json.dumps(_person(subject, by), default=str, ensure_ascii=False, indent=2)
        )
        with scratch_folder() as folder:
            write(Format.CSV, Dataset(study, by, all_methods=True, only=subject), folder / "data.csv")
            for table in sorted(folder.iterdir()):
                archive.write(table, table.name)
        for scan in ConsentScan.objects.visible_to(by).filter(consent__subject=subject):
            archive.writestr(f"consent/scan-{scan.pk}.{scan.suffix}", scan_read(scan=scan, by=by))
        for file in RawFile.objects.visible_to(by).filter(acquisition__visit__subject=subject):
            member = f"recordings/{file.acquisition_id}/{_file_name(file)}"
            with open_checked(file.stored) as content, archive.open(member, "w", force_zip64=True) as copy:
                shutil.copyfileobj(content, copy)
    log_event(subject, "exported for the subject", by=by)
    target.seek(0)
    return target


def _file_name(file: RawFile) -> str:
    if not file.sealed_name:
        return "samples.npz"
    name = PurePosixPath(unseal(file.sealed_name).replace("\\", "/")).name
    return "".join(letter for letter in name if letter.isprintable()).strip(". ") or f"file-{file.pk}"


def _person(subject: Subject, by: User) -> dict[str, Any]:
    person = identity_view(subject=subject, by=by, purpose="for the subject's own copy")
    messages = QueryMessage.objects.filter(query__subject=subject)
    return {
        "code": subject.code,
        "identity": asdict(person) if person else None,
        "consents": [
            {"version": str(consent.consent_version), "signed_on": consent.signed_on}
            for consent in subject.consents.all()
        ],
        "eligibility": {str(c): subject.eligibility.get(str(c.pk)) for c in subject.study.criteria.all()},
        "queries": list(messages.values("query", "kind", "written_at", "text")),
    }
