"""What `hemostudy verify` checks here besides the records, which it replays by itself."""

from collections.abc import Iterator

from django.db.models import Count, Exists, OuterRef, Q

from apps.acquisitions.models import Acquisition
from apps.analysis.entries import wrongly_listed
from apps.analysis.models import Analysis, Reanalysis, measurements_digest
from apps.jobs.models import Job

_ANALYSES_AT_ONCE = 200


def faults() -> Iterator[str]:
    analyses = Analysis.objects.only("measurements_digest").prefetch_related("measurements").order_by("pk")
    nothing = measurements_digest([])
    for analysis in analyses.iterator(_ANALYSES_AT_ONCE):
        if measurements_digest(analysis.measurements.all()) != (analysis.measurements_digest or nothing):
            yield f"Measurements of analysis {analysis.pk} were changed, added or removed."
    for pk in _wrongly_current():
        yield f"The current analysis of acquisition {pk} is not the one that its history leads to."
    for pk in wrongly_listed():
        yield f"Acquisition {pk} is listed under other values than it has."


def _wrongly_current() -> list[int]:
    """`is_current` decides which numbers are reported, and has no events of its own."""
    applied = Q(batch__outcome=Reanalysis.Outcome.APPLIED, state=Job.State.DONE)
    later = Analysis.objects.filter(acquisition=OuterRef("acquisition"), pk__gt=OuterRef("pk"))
    successors = later.filter(Q(batch=None) | (applied & Q(based_on=OuterRef("pk"))))
    wrong = Analysis.objects.filter(Exists(successors) | ~(Q(batch=None) | applied), is_current=True)
    counted = Acquisition.objects.annotate(current=Count("analyses", filter=Q(analyses__is_current=True)))
    without = counted.filter(current=0).values_list("pk", flat=True)
    return sorted({*wrong.values_list("acquisition", flat=True), *without})
