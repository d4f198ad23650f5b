import hashlib
import json
from collections.abc import Iterable
from typing import Any

from django.db import models
from django.urls import reverse

from apps.acquisitions.models import Acquisition
from apps.core.fields import StoredFileField
from apps.core.models import User
from apps.jobs.models import Job
from apps.probes.models import Calibration
from apps.studies.access import ScopedQuerySet, can
from apps.studies.models import Study
from apps.studies.roles import Permission
from hemostudy import options, results
from hemostudy.measures import MEASURES, Measure


class ReanalysisQuerySet(models.QuerySet["Reanalysis"]):
    def visible_to(self, user: User) -> "ReanalysisQuerySet":
        studies = [s for s in Study.objects.visible_to(user) if can(user, Permission.REANALYSE, s)]
        return self.filter(study__in=studies)


class Reanalysis(Job):
    """Queues a new analysis for each of a study's recordings. None is current until a person applies them."""

    class Outcome(models.TextChoices):
        APPLIED = "applied"
        DISCARDED = "discarded"

    study = models.ForeignKey(Study, models.PROTECT, related_name="reanalyses")
    outcome = models.CharField(max_length=10, choices=Outcome, blank=True)

    objects = ReanalysisQuerySet.as_manager()

    runner = "apps.analysis.reanalysis.run"
    time_limit_s = 6 * 3600

    class Meta(Job.Meta):
        ordering = ["-pk"]
        verbose_name_plural = "reanalyses"

    def __str__(self) -> str:
        return f"reanalysis {self.pk} of {self.study}"

    def get_absolute_url(self) -> str:
        return reverse("analysis:reanalysis", args=[self.pk])

    def audit_scope(self) -> dict[str, int | None]:
        return {"study_id": self.study_id}

    @property
    def is_applied(self) -> bool:
        return self.outcome == Reanalysis.Outcome.APPLIED


class AnalysisQuerySet(ScopedQuerySet["Analysis"]):
    scope = "acquisition__"


class Analysis(Job):
    """Once done it is never edited; it only stops being current."""

    class Cause(models.TextChoices):
        UPLOAD = "upload"
        IMPORT = "import", "Imported values"
        CORRECTION = "correction"
        REVIEW = "review"
        REANALYSIS = "reanalysis"
        RETRY = "retry", "Second try"
        REGIONAL = "regional", "Regional PWV"

    class Verdict(models.TextChoices):
        GOOD = "good"
        REVIEW = "review"
        RETAKE = "retake"

    acquisition = models.ForeignKey(Acquisition, models.PROTECT, related_name="analyses")
    is_current = models.BooleanField(default=False)
    cause = models.CharField(max_length=12, choices=Cause)
    based_on = models.ForeignKey("self", models.PROTECT, null=True, blank=True, related_name="+")
    batch = models.ForeignKey(Reanalysis, models.PROTECT, null=True, blank=True, related_name="analyses")

    # All that the worker needs besides the files, fixed when the analysis is queued.
    parameters = models.JSONField(default=dict, blank=True)
    calibration = models.ForeignKey(Calibration, models.PROTECT, null=True, blank=True, related_name="+")
    # A person chose the stretch, flipped pulses, or corrected how the file is read.
    changed_by_person = models.BooleanField(default=False)
    # For regional PWV: the recording at the proximal site, and the path from there to this one.
    partner = models.ForeignKey(Acquisition, models.PROTECT, null=True, blank=True, related_name="+")
    path_mm = models.FloatField(null=True, blank=True)

    algorithm_version = models.CharField(max_length=20, blank=True)
    classifier_version = models.CharField(max_length=60, blank=True)
    # Empty for imported values, whose signal was never seen.
    verdict = models.CharField(max_length=10, choices=Verdict, blank=True)
    reasons = models.JSONField(default=list, blank=True)
    warnings = models.JSONField(default=list, blank=True)
    wave_type = models.CharField(max_length=1, blank=True)
    beats = models.JSONField(default=list, blank=True)
    r_peaks = models.JSONField(default=list, blank=True)
    # The conditioned traces and the average pulse; see `apps.analysis.display`.
    display = StoredFileField(blank=True)
    # Ties the Measurement rows to the audit chain.
    measurements_digest = models.CharField(max_length=64, blank=True)

    objects = AnalysisQuerySet.as_manager()

    runner = "apps.analysis.running.run"
    time_limit_s = 100
    still_wanted = {"is_current": True}
    # A change of `is_current` is logged as the event that causes it.
    unaudited_fields = (*Job.unaudited_fields, "is_current", "beats", "r_peaks")

    class Meta(Job.Meta):
        ordering = ["-pk"]
        verbose_name_plural = "analyses"
        constraints = [
            models.UniqueConstraint(
                fields=["acquisition"], condition=models.Q(is_current=True), name="one_current_analysis"
            )
        ]

    def __str__(self) -> str:
        return f"analysis {self.pk}"

    def get_absolute_url(self) -> str:
        return reverse("analysis:analysis", args=[self.pk])

    def audit_scope(self) -> dict[str, int | None]:
        return self.acquisition.audit_scope()

    @property
    def is_imported(self) -> bool:
        return self.cause == Analysis.Cause.IMPORT

    @property
    def found_beats(self) -> tuple[results.Beat, ...]:
        return tuple(results.Beat(**beat) for beat in self.beats)

    @property
    def review(self) -> options.Review:
        stored = self.parameters.get("review", {})
        stretch = stored.get("stretch_s")
        labels = tuple((time_s, valid) for time_s, valid in stored.get("labels", ()))
        return options.Review((stretch[0], stretch[1]) if stretch else None, labels)


class MeasurementQuerySet(ScopedQuerySet["Measurement"]):
    scope = "analysis__acquisition__"
    permission = Permission.VIEW_VALUES


class Measurement(models.Model):
    """A value, or the reason there is none. Written once, with its analysis."""

    analysis = models.ForeignKey(Analysis, models.PROTECT, related_name="measurements")
    measure = models.CharField(max_length=30)
    method = models.CharField(max_length=60, blank=True)
    # False for the methods that the study did not choose, which are kept for comparison.
    is_primary = models.BooleanField(default=True)
    value = models.FloatField(null=True, blank=True)
    ci_low = models.FloatField(null=True, blank=True)
    ci_high = models.FloatField(null=True, blank=True)
    beats_used = models.PositiveIntegerField(default=0)
    reason = models.TextField(blank=True)

    objects = MeasurementQuerySet.as_manager()

    class Meta:
        ordering = ["pk"]
        indexes = [models.Index(fields=["measure", "is_primary", "analysis", "id"], name="values_by_measure")]
        constraints = [
            models.UniqueConstraint(
                fields=["analysis", "measure"], condition=models.Q(is_primary=True), name="one_primary_value"
            ),
            models.CheckConstraint(
                condition=models.Q(value__isnull=False, reason="")
                | (models.Q(value__isnull=True) & ~models.Q(reason="")),
                name="value_or_reason",
            ),
        ]

    def __str__(self) -> str:
        return f"{self.measure} of {self.analysis}"

    @property
    def definition(self) -> Measure:
        return MEASURES[self.measure]

    @property
    def shown(self) -> str:
        return "" if self.value is None else self.definition.format(self.value)

    @property
    def shown_interval(self) -> str:
        if self.ci_low is None or self.ci_high is None:
            return ""
        return f"{self.definition.format(self.ci_low)} to {self.definition.format(self.ci_high)}"

    @property
    def method_label(self) -> str:
        known = options.TRANSIT_METHODS | options.INFLECTION_METHODS | {"ecg_gated": "ECG-gated"}
        return known.get(self.method) or self.method.replace("_", " ").capitalize()


class ListEntryQuerySet(ScopedQuerySet["ListEntry"]):
    pass


def _copied_key(model: str, **options: Any) -> "models.ForeignKey[Any, Any]":
    return models.ForeignKey(model, models.DO_NOTHING, db_constraint=False, related_name="+", **options)


class ListEntry(models.Model):
    """All that acquisitions are filtered and sorted by, copied into one row by `apps.analysis.entries`.

    It only picks the rows of a page. No value that is shown, reported or exported is read from it.
    """

    acquisition = models.OneToOneField(Acquisition, models.CASCADE, primary_key=True, related_name="+")
    analysis = _copied_key("analysis.Analysis", null=True)
    study = _copied_key("studies.Study")
    institution = _copied_key("institutions.Institution")
    subject = _copied_key("subjects.Subject")
    protocol_visit = _copied_key("studies.ProtocolVisit", db_index=False)
    operator = _copied_key("operators.Operator")
    probe = _copied_key("probes.Probe")
    day = models.DateField(db_index=True)
    recorded_at = models.DateTimeField()
    trial = models.PositiveSmallIntegerField()
    body_site = models.CharField(max_length=20)
    standing = models.CharField(max_length=10)
    hr = models.FloatField(null=True)
    pwv = models.FloatField(null=True)
    aix = models.FloatField(null=True)
    measurement_count = models.PositiveSmallIntegerField()
    primary_count = models.PositiveSmallIntegerField()

    objects = ListEntryQuerySet.as_manager()

    class Meta:
        ordering = ["-recorded_at", "-pk"]
        verbose_name_plural = "list entries"
        indexes = [
            models.Index(fields=["study", "recorded_at", "acquisition"], name="entries_by_time"),
            models.Index(fields=["study", "standing", "recorded_at"], name="entries_by_standing"),
        ]

    def __str__(self) -> str:
        return f"list entry of acquisition {self.pk}"


def measurements_digest(rows: Iterable[Measurement]) -> str:
    def number(value: float | None) -> float | None:
        # SQLite keeps no negative zero.
        return None if value is None else float(value) + 0.0

    lines = sorted(
        json.dumps(
            [
                r.measure,
                r.method,
                r.is_primary,
                *map(number, (r.value, r.ci_low, r.ci_high)),
                r.beats_used,
                r.reason,
            ]
        )
        for r in rows
    )
    return hashlib.sha256("\n".join(lines).encode()).hexdigest()
