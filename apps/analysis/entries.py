"""Keeps each acquisition's `ListEntry` up to date."""

from typing import Any

from django.db import connection
from django.db.models import Func, OuterRef, QuerySet, Subquery, Value
from django.db.models.functions import Coalesce

from apps.acquisitions.models import Acquisition
from apps.analysis.models import Analysis, ListEntry, Measurement, Reanalysis
from apps.analysis.standing import with_standing
from apps.audit.upkeep import Refresh, follow
from apps.subjects.models import Visit

LISTED_MEASURES = ("hr", "pwv", "aix")


def _true_entries(acquisitions: QuerySet[Acquisition]) -> tuple[list[str], QuerySet[Any]]:
    """The columns of an entry, and the rows that belong in them."""
    measured = Measurement.objects.filter(analysis=OuterRef("current__pk")).order_by()
    primary, how_many = measured.filter(is_primary=True), Func("pk", function="COUNT")
    sources: dict[str, Any] = {
        "acquisition_id": "pk",
        "analysis_id": "current__pk",
        "subject_id": "visit__subject",
        "protocol_visit_id": "visit__protocol_visit",
        "day": "visit__date",
        **{name: name for name in ("study_id", "institution_id", "operator_id", "probe_id")},
        **{name: name for name in ("recorded_at", "trial", "body_site")},
        "standing": Coalesce("standing", Value("")),
        **{key: Subquery(primary.filter(measure=key).values("value")) for key in LISTED_MEASURES},
        "measurement_count": Subquery(measured.values(n=how_many)),
        "primary_count": Subquery(primary.values(n=how_many)),
    }
    return list(sources), with_standing(acquisitions).order_by().values_list(*sources.values())


def refresh_entries(acquisitions: QuerySet[Acquisition]) -> None:
    """In one statement, since applying a reanalysis renews a whole study while other writers wait."""
    columns, entries = _true_entries(acquisitions)
    rows, parameters = entries.query.sql_with_params()
    renewed = ", ".join(f"{column} = excluded.{column}" for column in columns)
    with connection.cursor() as cursor:
        cursor.execute(
            f"INSERT INTO {ListEntry._meta.db_table} ({', '.join(columns)}) {rows} "
            f"ON CONFLICT (acquisition_id) DO UPDATE SET {renewed}",
            parameters,
        )


def wrongly_listed() -> list[int]:
    """The ids of acquisitions whose entry is missing or out of date."""
    columns, entries = _true_entries(Acquisition.objects.all())
    return sorted(pk for pk, *_ in entries.difference(ListEntry.objects.order_by().values_list(*columns)))


def follow_acquisitions() -> None:
    def refresh_by(lookup: str) -> Refresh:
        return lambda keys: refresh_entries(Acquisition.objects.filter(**{f"{lookup}__in": keys}))

    by_id = refresh_by("pk")
    follow(Acquisition, lambda acquisition: acquisition.pk, by_id)
    follow(Analysis, lambda analysis: analysis.acquisition_id if analysis.is_current else None, by_id)
    follow(Visit, lambda visit: visit.pk, refresh_by("visit"))
    follow(Reanalysis, lambda batch: batch.study_id if batch.is_applied else None, refresh_by("study"))
