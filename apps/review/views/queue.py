"""What awaits review."""

from typing import Any

import django_filters
import django_tables2 as tables
from django.contrib import messages
from django.db.models import F, Q, QuerySet
from django.http import HttpResponse
from django.shortcuts import redirect
from django.urls import reverse

from apps.acquisitions.models import Acquisition
from apps.analysis.models import ListEntry
from apps.analysis.standing import Standing, with_standing
from apps.analysis.views.acquisitions import acquisition_for
from apps.core.models import User
from apps.core.pages import Link, Request, SearchFilter, list_page
from apps.core.tables import NUMERIC
from apps.core.templatetags.ui import status
from apps.review.views.access import study_to_read
from apps.studies.access import institutions_for, usable_permissions
from apps.studies.models import Study
from apps.studies.roles import Permission

_WORTH_A_LOOK = (Standing.RETAKE, Standing.FAILED, Standing.GOOD, Standing.ACCEPTED, Standing.REJECTED)


def _reviewable(study: Study, user: User) -> QuerySet[Any]:
    own = ListEntry.objects.visible_to(user, Permission.REVIEW).filter(study=study)
    return own.order_by("recorded_at", "pk")


def _with_reasons(ids: list[int], user: User) -> QuerySet[Any]:
    own = with_standing(Acquisition.objects.visible_to(user, Permission.REVIEW).filter(pk__in=ids))
    related = own.select_related("visit__subject", "operator", "probe", "institution")
    return related.annotate(reasons=F("current__reasons"))


class QueueTable(tables.Table):
    subject = tables.Column(
        "Recording",
        accessor="visit__subject__code",
        order_by="subject__code",
        linkify=lambda record: reverse("review:screen", args=[record.pk]),
        attrs={"td": {"class": "text-nowrap"}},
    )
    recorded_at = tables.Column("Recorded", attrs={"td": {"class": "text-nowrap"}})
    operator = tables.Column()
    trial = tables.Column(attrs=NUMERIC)
    probe = tables.Column(attrs={"td": {"class": "text-nowrap"}})
    standing = tables.Column("Quality")
    reasons = tables.Column("Why", orderable=False)

    def render_recorded_at(self, record: Acquisition) -> str:
        return record.when

    def render_standing(self, value: str) -> str:
        return status(Standing(value).label, Standing(value).tone)

    def render_reasons(self, value: list[str]) -> str:
        return " ".join(value)


class QueueFilter(django_filters.FilterSet):
    q = SearchFilter("subject__code", label="Subject")
    institution = django_filters.ModelChoiceFilter(
        queryset=lambda request: institutions_for(request.user, Permission.REVIEW, request.study),
        empty_label="All",
    )
    standing = django_filters.ChoiceFilter(
        label="Quality", choices=[(s.value, s.label) for s in _WORTH_A_LOOK], empty_label="Awaiting review"
    )

    def filter_queryset(self, queryset: QuerySet[Any]) -> QuerySet[Any]:
        chosen = self.form.cleaned_data.get("standing") or Standing.REVIEW
        return super().filter_queryset(queryset).filter(standing=chosen)


def queue(request: Request, code: str) -> HttpResponse:
    study = request.study = study_to_read(request.user, code, Permission.REVIEW)
    actions = [Link("Classifier", reverse("review:classifier", args=[code]))]
    if Permission.REVIEW in usable_permissions(request.user, study):
        actions.insert(0, Link("Label pulses", reverse("review:labelling", args=[code])))
    return list_page(
        request,
        _reviewable(study, request.user),
        QueueTable,
        QueueFilter,
        shown=lambda ids: _with_reasons(ids, request.user),
        title="Review",
        intro="Reports leave out a recording that awaits review until it is accepted. The oldest is first.",
        empty="Nothing awaits review.",
        actions=actions,
        study=study,
    )


def next_in_queue(request: Request, pk: int) -> HttpResponse:
    """The one after this acquisition, going round to the oldest."""
    last = acquisition_for(request, pk, Permission.REVIEW)
    waiting = _reviewable(last.study, request.user).filter(standing=Standing.REVIEW).exclude(pk=pk)
    later = Q(recorded_at__gt=last.recorded_at) | Q(recorded_at=last.recorded_at, pk__gt=pk)
    if following := waiting.filter(later).first() or waiting.first():
        return redirect("review:screen", following.pk)
    messages.info(request, "No other recording awaits review.")
    return redirect("review:queue", last.study.code)
