"""How a study is getting on, in a fixed number of queries."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from operator import attrgetter
from typing import Any

from django.db.models import Case, Count, Exists, OuterRef, Q, QuerySet, Subquery, When

from apps.acquisitions.models import Acquisition
from apps.analysis.models import Analysis, Measurement
from apps.analysis.standing import COUNTED, with_standing
from apps.core.models import User
from apps.institutions.models import Institution
from apps.probes.models import REFERENCE_DEVICE
from apps.studies.models import ProtocolVisit, Study
from apps.studies.roles import Permission
from apps.subjects.models import Subject, Visit
from apps.subjects.schedule import unfinished, window_of
from hemostudy.documents.rows import grouped
from hemostudy.stats import ControlChart, DatedReading, Undefined, drift_charts

# Quality and drift are of this many of the latest acquisitions, so that their cost does not grow.
WINDOW = 2000
_FOLLOWED = (Subject.Status.ENROLLED, Subject.Status.COMPLETED)
Chart = ControlChart | Undefined


@dataclass
class Attendance:
    visit: ProtocolVisit
    attended: int = 0
    overdue: list[str] = field(default_factory=list)


@dataclass
class Tally:
    """One operator's recordings."""

    judged: int = 0
    retakes: int = 0
    standings: Counter[str] = field(default_factory=Counter)


@dataclass(frozen=True)
class Recent:
    acquisitions: int
    since: date | None
    by_operator: dict[str, Tally]
    # By a name such as "operator A".
    charts: dict[str, Chart]


def _subjects(study: Study, institutions: Sequence[Institution], user: User) -> QuerySet[Subject]:
    return Subject.objects.visible_to(user, Permission.REPORT).filter(
        study=study, institution__in=institutions
    )


def enrolment(study: Study, institutions: Sequence[Institution], user: User) -> Counter[tuple[int, str]]:
    """Subjects by institution and status."""
    groups = _subjects(study, institutions, user).order_by().values_list("institution", "status")
    return Counter({(pk, status): n for pk, status, n in groups.annotate(n=Count("pk"))})


def attendance(study: Study, institutions: Sequence[Institution], user: User) -> list[Attendance]:
    """Of enrolled and completed subjects. A visit is missing once its window has closed."""
    protocol = list(study.protocol_visits.all())
    entries = [Attendance(planned) for planned in protocol]
    followed = _subjects(study, institutions, user).filter(status__in=_FOLLOWED)
    behind = unfinished(protocol, followed)
    # Whoever came and is not behind came to every visit.
    through = followed.filter(Exists(Visit.objects.filter(subject=OuterRef("pk")))).count() - len(behind)
    for entry in entries:
        absent = [who for who in behind if entry.visit not in who.attended]
        entry.attended = through + len(behind) - len(absent)
        for who in absent:
            if (window := window_of(entry.visit, who.attended)) and window.closes < who.today:
                entry.overdue.append(who.code)
    return entries


def recent(study: Study, institutions: Sequence[Institution], user: User, measure: str) -> Recent:
    visible = Acquisition.objects.visible_to(user, Permission.REPORT)
    latest = visible.filter(study=study, institution__in=institutions)
    measured = Measurement.objects.filter(analysis=OuterRef("current__pk"), measure=measure, is_primary=True)
    may_see = visible.visibility(user, Permission.VIEW_VALUES) or Q(pk__isnull=False)
    rows = list(
        with_standing(latest)
        .annotate(value=Case(When(may_see, then=Subquery(measured.order_by().values("value")))))
        .order_by("-recorded_at", "-pk")
        .values_list(
            *("value", "standing", "current__verdict", "operator__code", "probe__serial", "probe__kind"),
            *("visit__subject__code", "visit__date", "body_site", "side", "posture"),
            named=True,
        )[:WINDOW]
    )[::-1]
    by_operator: dict[str, Tally] = defaultdict(Tally)
    for row in rows:
        tally = by_operator[row.operator__code]
        tally.standings[row.standing] += 1
        tally.judged += bool(row.current__verdict)
        tally.retakes += row.current__verdict == Analysis.Verdict.RETAKE
    valued = [row for row in rows if row.standing in COUNTED and row.value is not None]
    of_probes = [row for row in valued if row.probe__kind != REFERENCE_DEVICE]
    charts = {
        f"{role} {name}": chart
        for role, found in (
            ("operator", _charts(of_probes, "operator__code", "probe__serial")),
            ("probe", _charts(valued, "probe__serial")),
        )
        for name, chart in found.items()
    }
    since = min((row.visit__date for row in rows), default=None)
    return Recent(len(rows), since, dict(sorted(by_operator.items())), charts)


def _charts(rows: Sequence[Any], charted: str, *also: str) -> dict[str, Chart]:
    """Values are set against each other only within one site, side and posture, and `also` these fields."""
    varied = [n for n in ("side", "body_site", "posture", *also) if len({getattr(r, n) for r in rows}) > 1]

    def condition(row: Any) -> tuple[str, ...]:
        return tuple(getattr(row, name) for name in varied)

    def reading(row: Any) -> DatedReading:
        subject = ", ".join((row.visit__subject__code, *condition(row)))
        return DatedReading(subject, getattr(row, charted), row.visit__date, row.value)

    charts = drift_charts(map(reading, rows))
    for name, own in grouped(rows, attrgetter(charted)).items():
        if not (isinstance(chart := charts[name], ControlChart) and chart.against_others):
            # A subject's own values resemble each other, which the chart would take for a drift.
            usual = max(grouped(own, condition).values(), key=len)
            visits = grouped(usual, attrgetter("visit__subject__code")).values()
            firsts = [min(grouped(held, attrgetter("visit__date")).items())[1] for held in visits]
            charts[name] = drift_charts(reading(row) for first in firsts for row in first)[name]
    return charts
