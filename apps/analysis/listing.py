"""The table of acquisitions, for a study or a subject."""

from collections.abc import Collection
from typing import Any

import django_filters
import django_tables2 as tables
from django.db.models import Case, F, Q, QuerySet, When

from apps.acquisitions.models import Acquisition
from apps.analysis.entries import LISTED_MEASURES
from apps.analysis.models import ListEntry, Measurement
from apps.analysis.standing import Standing, with_standing
from apps.core.forms import DateField
from apps.core.models import User
from apps.core.pages import SearchFilter
from apps.core.tables import NUMERIC
from apps.core.templatetags.ui import status
from apps.operators.models import Operator
from apps.studies.access import institutions_for
from apps.studies.models import Study
from apps.studies.roles import Permission
from hemostudy.measures import MEASURES


def with_results(acquisitions: QuerySet[Acquisition], user: User) -> list[Any]:
    """Each with its `standing` and, if the user may see them, the listed measures."""
    related = with_standing(acquisitions).select_related(
        "visit__subject", "visit__protocol_visit", "operator", "probe", "institution"
    )
    rows = list(related.annotate(analysis_id=F("current__pk")))
    found = Measurement.objects.visible_to(user).filter(
        analysis__in=[row.analysis_id for row in rows], measure__in=LISTED_MEASURES, is_primary=True
    )
    values = {(pk, key): value for pk, key, value in found.values_list("analysis", "measure", "value")}
    for row in rows:
        for key in LISTED_MEASURES:
            setattr(row, key, values.get((row.analysis_id, key)))
    return rows


def sortable_entries(study: Study, user: User) -> QuerySet[Any]:
    entries = ListEntry.objects.visible_to(user).filter(study=study)
    may_see = entries.visibility(user, Permission.VIEW_VALUES) or Q(pk__isnull=False)
    # So that the order cannot give away a hidden value.
    return entries.alias(**{f"seen_{key}": Case(When(may_see, then=key)) for key in LISTED_MEASURES})


class MeasureColumn(tables.Column):
    def __init__(self, key: str) -> None:
        self.measure = MEASURES[key]
        super().__init__(f"{self.measure.short_label} ({self.measure.unit})", attrs=NUMERIC)

    def render(self, value: float) -> str:
        return self.measure.format(value)

    def order(self, queryset: QuerySet[Any], is_descending: bool) -> tuple[QuerySet[Any], bool]:
        """Absent and hidden values go last."""
        value = F(f"seen_{self.measure.key}")
        return queryset.order_by((value.desc if is_descending else value.asc)(nulls_last=True)), True


class AcquisitionTable(tables.Table):
    """Sorts list entries, and shows acquisitions `with_results`."""

    recorded_at = tables.Column("Recorded", linkify=True)
    subject = tables.Column("Subject", accessor="visit__subject", order_by="subject__code", linkify=True)
    visit = tables.Column("Visit", accessor="visit__protocol_visit", order_by="protocol_visit")
    operator = tables.Column()
    trial = tables.Column(attrs=NUMERIC)
    probe = tables.Column()
    body_site = tables.Column("Site")
    standing = tables.Column("Quality")
    hr = MeasureColumn("hr")
    pwv = MeasureColumn("pwv")
    aix = MeasureColumn("aix")

    def render_recorded_at(self, record: Acquisition) -> str:
        return record.when

    def render_body_site(self, value: str, record: Acquisition) -> str:
        return value if record.side == Acquisition.Side.UNKNOWN else f"{value}, {record.side}"

    def render_standing(self, value: str) -> str:
        return status(Standing(value).label, Standing(value).tone)

    @staticmethod
    def hidden_columns(granted: Collection[Permission]) -> tuple[str, ...]:
        return () if Permission.VIEW_VALUES in granted else LISTED_MEASURES


class DayFilter(django_filters.DateFilter):
    field_class = DateField


class AcquisitionFilter(django_filters.FilterSet):
    q = SearchFilter("subject__code", label="Subject")
    institution = django_filters.ModelChoiceFilter(
        queryset=lambda request: institutions_for(request.user, Permission.VIEW, request.study),
        empty_label="All",
    )
    operator = django_filters.ModelChoiceFilter(
        queryset=lambda request: Operator.objects.filter(institution__studies=request.study),
        empty_label="All",
    )
    probe = django_filters.ModelChoiceFilter(
        queryset=lambda request: request.study.allowed_probes(), empty_label="All"
    )
    standing = django_filters.ChoiceFilter(label="Quality", choices=Standing.choices, empty_label="All")
    day = DayFilter(label="Day")
