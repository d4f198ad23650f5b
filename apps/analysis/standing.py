"""Where an acquisition stands: its job's state, its verdict and a reviewer's word, as one value."""

from typing import Any

from django.db import models
from django.db.models import Case, F, FilteredRelation, Q, QuerySet, Value, When

from apps.acquisitions.models import Acquisition
from apps.analysis.models import Analysis
from apps.jobs.models import Job


class Standing(models.TextChoices):
    PENDING = "pending", "Being analysed"
    FAILED = "failed", "Analysis failed"
    GOOD = "good"
    REVIEW = "review"
    RETAKE = "retake"
    ACCEPTED = "accepted"
    REJECTED = "rejected"
    IMPORTED = "imported"

    @property
    def tone(self) -> str:
        if self in (Standing.GOOD, Standing.ACCEPTED):
            return "good"
        return "retake" if self in (Standing.RETAKE, Standing.REJECTED, Standing.FAILED) else self.value


# What reports count unless told otherwise.
COUNTED = (Standing.GOOD, Standing.ACCEPTED, Standing.IMPORTED)


def with_standing(acquisitions: QuerySet[Acquisition]) -> QuerySet[Any]:
    """Adds `standing`, and `current` as the way to the current analysis' fields."""
    rules: list[tuple[str, Any, Standing]] = [
        ("decision", Acquisition.Decision.REJECTED, Standing.REJECTED),
        ("current__state", Job.State.FAILED, Standing.FAILED),
        ("current__state__in", (Job.State.QUEUED, Job.State.RUNNING), Standing.PENDING),
        ("decision", Acquisition.Decision.ACCEPTED, Standing.ACCEPTED),
        ("current__cause", Analysis.Cause.IMPORT, Standing.IMPORTED),
    ]
    standing = Case(
        *(When(Q((lookup, value)), then=Value(standing)) for lookup, value, standing in rules),
        default=F("current__verdict"),
        output_field=models.CharField(),
    )
    current = FilteredRelation("analyses", condition=Q(analyses__is_current=True))
    return acquisitions.alias(current=current).annotate(standing=standing)
