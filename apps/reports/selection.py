"""The acquisitions and values that a query selects, of those that the user may see."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from sys import intern
from typing import Any, NamedTuple

from django.db.models import Exists, OuterRef, Q, QuerySet

from apps.acquisitions.models import Acquisition
from apps.analysis.models import Measurement
from apps.analysis.standing import Standing, with_standing
from apps.core.models import User
from apps.institutions.models import Institution
from apps.reports.query import Compared, Query
from apps.studies.models import Study
from apps.studies.roles import Permission
from apps.subjects.models import Subject

_IDS_A_QUERY = 10_000
_WHY_NOT_COUNTED = {
    Standing.PENDING: "still being analysed",
    Standing.FAILED: "the analysis failed",
    Standing.REVIEW: "awaiting review",
    Standing.RETAKE: "verdict: retake",
    Standing.REJECTED: "rejected by a reviewer",
}
# The fields of Taken, and where each is read from.
_LOOKUPS = {
    "pk": "pk",
    "subject_id": "visit__subject_id",
    "subject": "visit__subject__code",
    "institution_id": "institution_id",
    "visit_id": "visit__protocol_visit_id",
    "visit": "visit__protocol_visit__name",
    "day": "visit__date",
    "recorded_at": "recorded_at",
    "operator": "operator__code",
    "trial": "trial",
    "probe_id": "probe_id",
    "probe": "probe__serial",
    "probe_kind": "probe__kind",
    "body_site": "body_site",
    "side": "side",
    "posture": "posture",
    "standing": "standing",
    "analysis_id": "current__pk",
    "algorithm_version": "current__algorithm_version",
    "classifier_version": "current__classifier_version",
    "settings": "current__parameters__settings",
    "changed_by_person": "current__changed_by_person",
    "verdict_reasons": "current__reasons",
}


@dataclass(frozen=True, slots=True)
class Taken:
    """An acquisition and its current analysis, without any free text."""

    pk: int
    subject_id: int
    subject: str
    institution_id: int
    # Of the protocol's visit.
    visit_id: int
    visit: str
    day: date
    # On the institution's clock.
    recorded_at: datetime
    operator: str
    trial: int
    probe_id: int
    probe: str
    probe_kind: str
    body_site: str
    side: str
    posture: str
    standing: str
    analysis_id: int
    algorithm_version: str
    classifier_version: str
    settings: dict[str, Any] | None
    changed_by_person: bool
    verdict_reasons: list[str]
    is_counted: bool

    @property
    def why_not_counted(self) -> str:
        return "" if self.is_counted else _WHY_NOT_COUNTED[Standing(self.standing)]

    @property
    def where(self) -> str:
        return self.body_site if self.side == Acquisition.Side.UNKNOWN else f"{self.side} {self.body_site}"


class Value(NamedTuple):
    value: float | None
    method: str
    reason: str


# By acquisition, then by measure.
Values = dict[int, dict[str, Value]]


def acquisitions_of(study: Study, query: Query, user: User) -> QuerySet[Acquisition]:
    wanted = {
        "pk": query.acquisition,
        "probe": query.probe,
        "body_site": query.body_site,
        "side": query.side,
        "posture": query.posture,
        "visit__protocol_visit": query.visit,
        "visit__date__gte": query.date_from,
        "visit__date__lte": query.date_to,
    }
    found = (
        Acquisition.objects.visible_to(user, Permission.REPORT)
        .filter(study=study, institution__in=query.institutions)
        .filter(**{lookup: value for lookup, value in wanted.items() if value})
    )
    if query.subjects is not None:
        found = found.filter(visit__subject__in=query.subjects)
    sides = (query.tested, query.reference)
    if query.compare in (Compared.PROBES, Compared.DEVICE):
        return found.filter(probe__in=sides)
    if query.compare == Compared.VISITS:
        return found.filter(visit__protocol_visit__in=sides)
    return found.filter(side__in=sides) if query.compare == Compared.SIDES else found


def subjects_of(study: Study, query: Query, user: User) -> QuerySet[Subject]:
    visible = Subject.objects.visible_to(user, Permission.REPORT)
    return visible.filter(study=study, institution__in=query.institutions)


def taken_of(study: Study, query: Query, user: User) -> list[Taken]:
    """In the order of recording."""
    zones = {held.pk: held.zone for held in Institution.objects.filter(pk__in=query.institutions)}
    found = with_standing(acquisitions_of(study, query, user)).order_by("recorded_at", "pk")
    taken = []
    for stored in found.values_list(*_LOOKUPS.values()):
        fields = dict(zip(_LOOKUPS, stored, strict=True))
        local = fields.pop("recorded_at").astimezone(zones[fields["institution_id"]]).replace(tzinfo=None)
        taken.append(Taken(**fields, recorded_at=local, is_counted=fields["standing"] in query.counted))
    return taken


def measurements_of(analysis_ids: Sequence[int], user: User) -> QuerySet[Measurement]:
    # Joined to the rights directly, SQLite tries each of these ids on each of the study's acquisitions.
    is_visible = Exists(Measurement.objects.visible_to(user).filter(pk=OuterRef("pk")))
    return Measurement.objects.filter(is_visible, analysis__in=analysis_ids).order_by()


def values_of(
    taken: Sequence[Taken], user: User, *, measures: Collection[str] | None = None, method: str = ""
) -> Values:
    """Of the counted acquisitions: by the study's own methods, or by the one named.

    They are read by analysis, which never changes, so a correction made meanwhile cannot mix two states.
    """
    acquisition_of = {one.analysis_id: one.pk for one in taken if one.is_counted}
    wanted = Q(method=method) if method else Q(is_primary=True)
    if measures is not None:
        wanted &= Q(measure__in=measures)
    values: Values = {pk: {} for pk in acquisition_of.values()}
    for batch in _batches(list(acquisition_of)):
        rows = measurements_of(batch, user).filter(wanted).values_list("analysis", "measure", *Value._fields)
        for analysis_id, key, value, way, reason in rows:
            # A large study has millions of values, and the same few texts beside them.
            values[acquisition_of[analysis_id]][intern(key)] = Value(value, intern(way), intern(reason))
    return values


def _batches(ids: list[int]) -> Iterator[list[int]]:
    return (ids[start : start + _IDS_A_QUERY] for start in range(0, len(ids), _IDS_A_QUERY))
