"""When visits are due. A window counts from the earliest protocol visit that the subject came to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from django.db.models import Exists, OuterRef, Q, QuerySet
from django.template.defaultfilters import pluralize

from apps.institutions.models import Institution
from apps.studies.models import ProtocolVisit, Study
from apps.subjects.models import Subject, Visit


@dataclass(frozen=True)
class Window:
    opens: date
    closes: date

    def __str__(self) -> str:
        return str(self.opens) if self.opens == self.closes else f"{self.opens} to {self.closes}"

    def days_outside(self, day: date) -> int:
        """Negative if early."""
        return min((day - self.opens).days, 0) + max((day - self.closes).days, 0)


def window_of(planned: ProtocolVisit, attended: Mapping[ProtocolVisit, date]) -> Window | None:
    earlier = [other for other in attended if (other.day, other.pk) < (planned.day, planned.pk)]
    if not earlier:
        return None
    first = min(earlier, key=lambda other: (other.day, other.pk))
    due, leeway = attended[first] + timedelta(planned.day - first.day), timedelta(planned.window_days)
    return Window(due - leeway, due + leeway)


def attendance(subject: Subject) -> dict[ProtocolVisit, date]:
    """For many subjects, prefetch `visits__protocol_visit`."""
    return {visit.protocol_visit: visit.date for visit in subject.visits.all()}


def days_outside_window(visit: Visit) -> int:
    window = window_of(visit.protocol_visit, attendance(visit.subject))
    return window.days_outside(visit.date) if window else 0


def in_words(days_outside: int) -> str:
    days = abs(days_outside)
    return f"{days} day{pluralize(days)} {'early' if days_outside < 0 else 'late'}" if days else ""


@dataclass(frozen=True)
class Unfinished:
    """A subject who has come to some of the protocol's visits, and not to all."""

    subject_id: int
    code: str
    # At their institution.
    today: date
    attended: dict[ProtocolVisit, date]


def unfinished(protocol: Sequence[ProtocolVisit], subjects: QuerySet[Subject]) -> list[Unfinished]:
    by_id = {planned.pk: planned for planned in protocol}
    lacking = (~Exists(Visit.objects.filter(subject=OuterRef("pk"), protocol_visit=pk)) for pk in by_id)
    rows = subjects.filter(Q(*lacking, _connector=Q.OR), visits__isnull=False).order_by()
    today = {institution.pk: institution.today() for institution in Institution.objects.all()}
    found: dict[int, Unfinished] = {}
    for pk, code, institution_id, planned_id, day in rows.values_list(
        "pk", "code", "institution", "visits__protocol_visit", "visits__date"
    ):
        who = found.setdefault(pk, Unfinished(pk, code, today[institution_id], {}))
        who.attended[by_id[planned_id]] = day
    return list(found.values())


@dataclass(frozen=True)
class Due:
    who: Unfinished
    planned: ProtocolVisit
    window: Window

    @property
    def is_overdue(self) -> bool:
        return self.window.closes < self.who.today


def next_visits(study: Study, subjects: QuerySet[Subject]) -> list[Due]:
    """The visit after each enrolled subject's latest, soonest first."""
    protocol, due = list(study.protocol_visits.all()), []
    for who in unfinished(protocol, subjects.filter(study=study, status=Subject.Status.ENROLLED)):
        ahead = protocol[max(map(protocol.index, who.attended)) + 1 :]
        if ahead and (window := window_of(ahead[0], who.attended)):
            due.append(Due(who, ahead[0], window))
    return sorted(due, key=lambda entry: (entry.window.closes, entry.who.code))
