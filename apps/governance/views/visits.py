"""A study's visits, newest first: where an operator and a monitor land."""

from datetime import timedelta
from typing import Any

import django_filters
import django_tables2 as tables
from django.db.models import Exists, OuterRef, QuerySet
from django.http import HttpResponse
from django.urls import reverse
from django.utils.html import format_html

from apps.acquisitions.models import Acquisition
from apps.analysis.listing import DayFilter
from apps.analysis.standing import with_standing
from apps.core.pages import Link, Request, SearchFilter, list_page
from apps.core.templatetags.ui import status
from apps.governance.models import Query, SignOff, VisitPlan
from apps.governance.signing import sign_off_states
from apps.governance.steps import next_step, steps_of
from apps.studies.access import institutions_for, study_for, usable_permissions
from apps.studies.roles import Permission
from apps.subjects.models import Subject, Visit
from apps.subjects.schedule import days_outside_window, in_words, next_visits

_LOOKING_AHEAD = timedelta(days=7)
_MOST_DUE_SHOWN = 10


class VisitTable(tables.Table):
    subject = tables.Column(order_by="subject__code", linkify=True)
    protocol_visit = tables.Column("Visit", linkify=lambda record: record.get_absolute_url())
    date = tables.Column("Date")
    progress = tables.Column("Measurements", empty_values=(), orderable=False)
    sign_off = tables.Column("Sign-off", empty_values=(), orderable=False)
    action = tables.Column("", empty_values=(), orderable=False, attrs={"td": {"class": "text-end"}})

    def before_render(self, request: Request) -> None:
        visits = Visit.objects.filter(pk__in=[row.record.pk for row in self.paginated_rows])
        self.acquisitions = [*with_standing(Acquisition.objects.filter(visit__in=visits))]
        self.steps = steps_of([*VisitPlan.objects.filter(visit__in=visits)], self.acquisitions)
        self.signed = sign_off_states(visits)
        self.measurable = {*visits.visible_to(request.user, Permission.UPLOAD).values_list("pk", flat=True)}

    def render_date(self, record: Visit) -> str:
        outside = in_words(days_outside_window(record))
        day = "Today" if record.date == record.subject.institution.today() else str(record.date)
        return format_html("{} {}", day, status(outside, "review") if outside else "")

    def render_progress(self, record: Visit) -> str:
        if steps := self.steps.get(record.pk):
            if coming := next_step(steps):
                return (
                    f"{sum(step.is_done for step in steps)} of {len(steps)} steps; {coming.operator} is next"
                )
            return status("Complete", "good")
        count = sum(acquisition.visit_id == record.pk for acquisition in self.acquisitions)
        return f"{count} acquisition{'s' * (count > 1)}" if count else "Not started"

    def render_sign_off(self, record: Visit) -> str:
        signed = self.signed.get(record.pk)
        return status(signed.label, signed.tone) if signed else "—"

    def render_action(self, record: Visit) -> str:
        subject, steps = record.subject, self.steps.get(record.pk)
        if record.pk not in self.measurable or subject.withdrawn_on or subject.study.is_locked:
            return ""
        if record.date != subject.institution.today() or (steps and not next_step(steps)):
            return ""
        label = "Continue" if steps else "Start"
        return format_html(
            '<a class="btn btn-primary btn-sm" href="{}">{}</a>', record.get_absolute_url(), label
        )


class VisitFilter(django_filters.FilterSet):
    q = SearchFilter("subject__code", label="Subject")
    institution = django_filters.ModelChoiceFilter(
        "subject__institution",
        label="Institution",
        queryset=lambda request: institutions_for(request.user, Permission.VIEW, request.study),
        empty_label="All",
    )
    day = DayFilter("date", label="Day")
    signed = django_filters.ChoiceFilter(
        label="Sign-off",
        choices=[("yes", "Signed"), ("no", "To be signed")],
        method="by_sign_off",
        empty_label="All",
    )

    def by_sign_off(self, visits: QuerySet[Visit], name: str, value: str) -> QuerySet[Any]:
        is_signed = Exists(SignOff.objects.filter(visit=OuterRef("pk"), stands=True))
        return visits.filter(is_signed if value == "yes" else ~is_signed)


def visit_list(request: Request, code: str) -> HttpResponse:
    study = request.study = study_for(request.user, code)
    granted = usable_permissions(request.user, study)
    visits = Visit.objects.visible_to(request.user).filter(subject__study=study)
    related = visits.select_related("subject__institution", "subject__study", "protocol_visit")
    due = [] if study.is_locked else next_visits(study, Subject.objects.visible_to(request.user))
    due = [entry for entry in due if entry.window.opens <= entry.who.today + _LOOKING_AHEAD]
    # Those who can still come in time go first.
    due.sort(key=lambda entry: entry.is_overdue)
    actions = []
    if Permission.VIEW_QUERIES in granted:
        waiting = Query.objects.visible_to(request.user).filter(subject__study=study).unresolved().count()
        label = f"Queries ({waiting} not closed)" if waiting else "Queries"
        actions.append(Link(label, reverse("governance:queries", args=[code])))
    return list_page(
        request,
        related.prefetch_related("subject__visits__protocol_visit").order_by("-date", "-pk"),
        VisitTable,
        VisitFilter,
        title="Visits",
        empty="A visit appears here when a coordinator enrols a subject or adds one.",
        actions=actions,
        template="governance/visits.html",
        study=study,
        due=due[:_MOST_DUE_SHOWN],
        more_due=len(due[_MOST_DUE_SHOWN:]),
        may_add=Permission.MANAGE_SUBJECTS in granted,
    )
