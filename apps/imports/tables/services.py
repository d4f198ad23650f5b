"""The import itself. A dry run is the same work, undone at the end."""

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from django.core.exceptions import PermissionDenied, ValidationError
from django.db import transaction

from apps.audit.services import audited, log_event, service
from apps.core.models import User
from apps.core.validators import messages_by_field
from apps.imports.tables.cells import Entry, Reading
from apps.imports.tables.people import REASON, Importer
from apps.imports.tables.readings import CUFF, IDENTIFYING, holds_reading, measurements_in, store_reading
from apps.imports.tables.targets import SUBJECT, VISIT, Target
from apps.studies.access import require
from apps.studies.models import Study
from apps.studies.roles import Permission
from hemostudy.errors import InputError
from hemostudy.measures import MEASURES

# Every other write waits while an import runs.
MOST_RECORDS = 500
_SIMULATED = "Some of this study's data was imported from a simulated study."
# What the services call a column.
_COLUMN_OF = {
    "code": "subject",
    "signed_on": "consent_signed_on",
    "protocol_visit": "visit",
    "recorded_at": "time",
}


@service
def table_import(
    *,
    study: Study,
    reading: Reading,
    targets: Mapping[str, Target],
    defaults: Mapping[str, Any],
    commit: bool,
    by: User,
) -> Counter[str]:
    """What was done, or would be. Problems go into `reading`, and nothing is kept unless it is ready."""
    require(by, Permission.MANAGE_SUBJECTS, study)
    groups = _grouped(reading.entries)
    if len(groups) > MOST_RECORDS:
        raise InputError(
            f"One import takes up to {MOST_RECORDS:,} subjects or acquisitions. Split the table."
        )
    importer = Importer(study, by, targets, defaults)
    with transaction.atomic():
        _write(importer, reading, groups)
        reading.problems.sort(key=lambda problem: problem.row)
        if not commit or not is_ready(reading):
            transaction.set_rollback(True)
        elif importer.done:
            log_event(study, "table imported", by=by, after=dict(importer.done))
            if any(entry.values.get("simulated") == "yes" for entry in reading.entries):
                _mark_simulated(study, by)
    return importer.done


def is_ready(reading: Reading) -> bool:
    return not reading.problems and all(question.answer for question in reading.questions.values())


def _grouped(entries: list[Entry]) -> list[list[Entry]]:
    groups: dict[tuple[str, ...], list[Entry]] = {}
    for entry in entries:
        key = tuple(
            str(entry.values.get(name, "")).lower() for name in ("subject", "visit", "date", *IDENTIFYING)
        )
        groups.setdefault(key, []).append(entry)
    return list(groups.values())


def _write(importer: Importer, reading: Reading, groups: list[list[Entry]]) -> None:
    made: set[int] = set()
    withdrawals = []
    for group in groups:
        number = group[0].row
        with _noting(reading, number, importer):
            row, found = _merged(group, reading, importer.targets)
            subject = importer.subject_of(row)
            if "withdrawn_on" in row:
                withdrawals.append((number, subject, row))
            if holds_reading(row) or any(importer.targets[key].group == VISIT for key in row):
                with _noting(reading, number, importer):
                    visit = importer.visit_of(subject, row)
                    if holds_reading(row):
                        with _noting(reading, number, importer):
                            store_reading(importer, visit, row, found, made=made)
    # Last, since nothing is accepted after a withdrawal.
    for number, subject, row in withdrawals:
        with _noting(reading, number, importer):
            importer.withdraw(subject, row)


def _merged(
    group: list[Entry], reading: Reading, targets: Mapping[str, Target]
) -> tuple[dict[str, Any], list[Any]]:
    """The rows of one acquisition as one, and its measurements."""
    row: dict[str, Any] = {}
    found = []
    first_rows: dict[tuple[str, str | None], int] = {}
    for entry in group:
        for key, value in entry.values.items():
            is_shared = key in (*CUFF, "counted") or targets[key].group in (SUBJECT, VISIT)
            if row.setdefault(key, value) != value and is_shared and key != "subject":
                reading.object_to(
                    entry.row, key, f"This differs from row {group[0].row}, of the same record."
                )
        for measurement, is_primary in measurements_in(entry.values):
            column = measurement.key if measurement.key in entry.values else "value"
            same = (measurement.key, None if is_primary else measurement.method)
            low, high = MEASURES[measurement.key].plausible
            if same in first_rows:
                cause = (
                    f"Row {first_rows[same]} has this measure for the same trial. Number the "
                    "trials in a column."
                )
                reading.object_to(entry.row, column, cause)
            elif measurement.value is not None and not low <= measurement.value <= high:
                span = f"{low:g} to {high:g} {MEASURES[measurement.key].unit}".strip()
                reading.object_to(
                    entry.row, column, f"{measurement.value:g} is outside {span}. Check it and its unit."
                )
            else:
                found.append((measurement, is_primary))
            first_rows.setdefault(same, entry.row)
    return row, found


@contextmanager
def _noting(reading: Reading, row: int, importer: Importer) -> Iterator[None]:
    """A refusal undoes this block alone, so that the rest of the table is still checked."""
    done = importer.done.copy()
    try:
        with transaction.atomic():
            yield
    except (ValidationError, PermissionDenied) as error:
        importer.done = done
        for name, messages in messages_by_field(error).items():
            key = _COLUMN_OF.get(name, name.replace("custom_", "own_"))
            lead = (
                f"{importer.targets[key].label}: "
                if key in importer.targets and key not in reading.columns
                else ""
            )
            reading.object_to(row, key, lead + " ".join(messages))


def _mark_simulated(study: Study, by: User) -> None:
    with audited(study, by=by, reason=REASON):
        if not study.is_simulated and _SIMULATED not in study.data_notice:
            study.data_notice = f"{study.data_notice} {_SIMULATED}".strip()
