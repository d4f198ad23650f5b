"""What each staged recording is: by the user's correction, else the manifest, its name, or the defaults."""

import json
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path, PurePosixPath
from typing import Any

from django import forms
from django.core.exceptions import ValidationError

from apps.acquisitions.models import Acquisition
from apps.acquisitions.services import acquisition_draft, require_acceptable
from apps.analysis.lookup import upload_fields
from apps.core.forms import DateField, NumberField
from apps.core.sealing import unseal, unseal_many
from apps.core.validators import messages_by_field
from apps.imports.models import Batch, StagedFile
from apps.imports.tables.cells import read_cells
from apps.imports.tables.targets import suggest, targets_of
from apps.studies.models import Study
from hemostudy.errors import InputError
from hemostudy.formats import read_table
from hemostudy.naming import NamePattern, records_among

# Shown for each recording, with their headings.
EDITABLE = {
    "subject": "Subject", "visit": "Visit", "date": "Date", "time": "Time", "operator": "Operator",
    "probe": "Probe", "trial": "Trial", "side": "Side", "cuff_sbp": "SBP", "cuff_dbp": "DBP",
}  # fmt: skip


class _Fields(forms.Form):
    subject = forms.CharField(
        error_messages={"required": "Neither its name nor a manifest gives the subject."}
    )
    visit = forms.CharField(required=False)
    date = DateField(required=False)
    time = forms.TimeField(required=False)
    operator = forms.CharField(required=False)
    probe = forms.CharField(required=False)
    trial = forms.IntegerField(required=False)
    body_site = forms.CharField(required=False)
    side = forms.ChoiceField(required=False, choices=Acquisition.Side.choices)
    posture = forms.ChoiceField(required=False, choices=Acquisition.Posture.choices)
    cuff_sbp = NumberField(required=False)
    cuff_dbp = NumberField(required=False)
    cuff_hr = NumberField(required=False)
    rate_hz = NumberField(required=False)
    channel_roles = forms.CharField(required=False)
    note = forms.CharField(required=False)


@dataclass
class Staged:
    """One recording. Its first file holds its corrections and its refusal."""

    files: list[StagedFile]
    names: list[str]
    matched: dict[str, str]
    corrections: dict[str, str] = field(default_factory=dict)
    skipped: bool = False
    refusal: str = ""

    @property
    def told(self) -> dict[str, str]:
        return self.matched | self.corrections

    def fields(self, batch: Batch) -> dict[str, Any]:
        """The arguments of its upload. ValidationError says what stands in the way."""
        form = _Fields(self.told)
        if not form.is_valid():
            raise ValidationError(dict(form.errors.as_data()))
        named: dict[str, Any] = {"side": "unknown", "posture": "unknown"}
        named |= {name: value for name, value in form.cleaned_data.items() if value not in (None, "")}
        clock = named.pop("time", None)
        fields = upload_fields(batch.study, batch.user, **named)
        if clock:
            fields["recorded_at"] = datetime.combine(fields["visit"].date, clock)
        else:
            fields["time_is_known"] = False
        require_acceptable(acquisition_draft(by=batch.user, **fields), by=batch.user)
        return fields


def in_words(error: Exception) -> str:
    return " ".join(
        f"{EDITABLE[name]}: {text}" if name in EDITABLE else text
        for name, texts in messages_by_field(error).items()
        for text in texts
    )


def rules_of(batch: Batch) -> dict[str, Any]:
    return dict(json.loads(unseal(batch.sealed)))


def staged_in(batch: Batch) -> list[Staged]:
    if batch.is_discarded:
        return []
    rules, files = rules_of(batch), list(batch.files.exclude(sealed=""))
    pattern, manifest = NamePattern(rules["pattern"]), rules.get("manifest", {})
    notes = [json.loads(text) for text in unseal_many([file.sealed for file in files])]
    by_name: dict[str, tuple[StagedFile, dict[str, Any]]] = {}
    for file, note in zip(files, notes, strict=True):
        # Two files of one name, dropped one after the other, are both shown.
        by_name[f"({file.pk})/{note['name']}" if note["name"] in by_name else note["name"]] = (file, note)
    staged = []
    for names in records_among(by_name):
        note, parts = by_name[names[0]][1], PurePosixPath(names[0].lower()).parts
        # The manifest may give the whole path, or only its end.
        ends = ("/".join(parts[start:]) for start in range(len(parts)))
        listed = next((manifest[end] for end in ends if end in manifest), None)
        matched = rules["defaults"] | (listed or pattern.match(names[0]) or {})
        extra = {name: note[name] for name in ("corrections", "skipped", "refusal") if name in note}
        staged.append(Staged([by_name[name][0] for name in names], names, matched, **extra))
    return staged


def read_manifest(path: Path, study: Study) -> dict[str, dict[str, str]]:
    """By file name, in lower case."""
    table = read_table(path)
    column = table.find("file", "filename", "file name", "path", "recording")
    if column is None:
        raise InputError("The manifest needs a column called file.")
    targets = {key: target for key, target in targets_of(study).items() if key in _Fields.base_fields}
    reading = read_cells(table, suggest(table.header, targets), targets)
    faults = [f"{problem.cell or problem.row}: {problem.cause}" for problem in reading.problems]
    faults += [
        f"{asked.heading}: write one of {', '.join(asked.choices)}." for asked in reading.questions.values()
    ]
    names = {row.number: row.cells[column].replace("\\", "/").lower() for row in table.rows}
    if len(set(names.values())) < len(names):
        faults.append("A file is listed twice.")
    if faults:
        raise InputError(f"The manifest cannot be used. {' '.join(faults[:10])}")
    return {
        names[entry.row]: {key: _text(value) for key, value in entry.values.items()}
        for entry in reading.entries
    }


def _text(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)
