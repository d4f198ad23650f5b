import math
from dataclasses import fields
from datetime import date
from typing import Any

from django.conf import settings
from django.core.exceptions import ValidationError
from django.core.validators import RegexValidator
from django.db import models
from django.urls import reverse

from apps.core.models import Record, User, validate_code
from apps.core.validators import between
from apps.institutions.models import Institution
from apps.probes.models import Probe
from apps.studies.roles import BLINDED, ROLE_PERMISSIONS, STUDY_WIDE, Permission, Role
from hemostudy.options import AnalysisSettings


class BodySite(models.TextChoices):
    CAROTID = "carotid"
    FEMORAL = "femoral"
    RADIAL = "radial"
    BRACHIAL = "brachial"
    AORTIC = "aortic"
    FINGER = "finger"
    OTHER = "other"


def _carotid_only() -> list[str]:
    return [BodySite.CAROTID.value]


_REST_CHECKLIST = """The subject has lain supine for at least 10 minutes
The room is quiet and comfortably warm
No meal, caffeine or tobacco in the last 3 hours
The subject knows not to speak or sleep while being measured"""


def _lines(text: str) -> list[str]:
    return list(dict.fromkeys(line.strip() for line in text.splitlines() if line.strip()))


class StudyQuerySet(models.QuerySet["Study"]):
    def visible_to(self, user: User) -> "StudyQuerySet":
        """An administrator sees every study's set-up, and its data only through a role."""
        if user.is_system or user.is_administrator:
            return self.filter(requires_totp=False) if user.lacks_second_step else self.all()
        return self.filter(pk__in=Membership.objects.held_by(user).values("study"))


class Study(Record):
    class Status(models.TextChoices):
        OPEN = "open"
        LOCKED = "locked"

    class Design(models.TextChoices):
        REPRODUCIBILITY = "reproducibility"
        WEEKLY = "weekly", "Weekly visits"
        DEVICE_COMPARISON = "device_comparison", "Device comparison"
        COHORT = "cohort"

    class Classifier(models.TextChoices):
        SVM = "svm", "Support vector machine (SVM)"
        KNN = "knn", "Nearest neighbours (KNN)"

    code = models.CharField(max_length=20, unique=True, validators=[validate_code])
    title = models.CharField(max_length=200)
    status = models.CharField(max_length=10, choices=Status, default=Status.OPEN)
    # The template that the study started from.
    design = models.CharField(max_length=20, choices=Design, blank=True)
    is_simulated = models.BooleanField(default=False)
    # Credit and known flaws of data that came from elsewhere; shown on pages and in reports.
    data_notice = models.TextField(blank=True)
    institutions = models.ManyToManyField(Institution, related_name="studies")
    probes = models.ManyToManyField(
        Probe, blank=True, related_name="studies", help_text="Tick none to allow every probe."
    )
    body_sites = models.JSONField(default=_carotid_only)
    operators_per_visit = models.PositiveSmallIntegerField(default=2, validators=between(1, 20))
    trials_per_operator = models.PositiveSmallIntegerField(default=2, validators=between(1, 20))
    recordings_per_trial = models.PositiveSmallIntegerField(
        default=1, validators=between(1, 10), help_text="A trial's value is their mean."
    )
    rest_checklist = models.TextField(
        default=_REST_CHECKLIST, blank=True, max_length=2000, help_text="One item a line."
    )
    min_age = models.PositiveSmallIntegerField(
        "youngest age (years)", null=True, blank=True, validators=between(0, 120, "years")
    )
    max_age = models.PositiveSmallIntegerField(
        "oldest age (years)", null=True, blank=True, validators=between(0, 120, "years")
    )
    requires_totp = models.BooleanField(
        "two-step sign-in",
        default=False,
        help_text="Its team must also give a code from an authenticator app.",
    )
    erasure_removes_data = models.BooleanField(
        "erasure removes the data too",
        default=False,
        help_text="Otherwise only the identity goes, and the coded data stays. Follow the consent form.",
    )
    replicates_paired = models.BooleanField(
        "trials are paired in time",
        default=False,
        help_text="Tick if the true value may change between trials. It decides the limits of agreement.",
    )
    is_blinded = models.BooleanField(
        "blinded", default=False, help_text="Operators see each recording's quality, and no measured value."
    )
    # Empty for a study that was blinded from its start.
    blinded_at = models.DateTimeField(null=True, blank=True)
    unblinded_at = models.DateTimeField(null=True, blank=True)
    classifier = models.CharField(
        "pulse classifier", max_length=10, choices=Classifier, default=Classifier.SVM
    )
    # Fields of `hemostudy.options.AnalysisSettings`; one that is absent has its default.
    analysis_options = models.JSONField(default=dict, blank=True)
    # By measure: the largest difference between operators that the protocol accepts.
    acceptable_limits = models.JSONField(default=dict, blank=True)

    objects = StudyQuerySet.as_manager()

    class Meta:
        ordering = ["code"]
        verbose_name_plural = "studies"

    def __str__(self) -> str:
        return self.code

    def get_absolute_url(self) -> str:
        return reverse("studies:protocol", args=[self.code])

    def audit_scope(self) -> dict[str, int | None]:
        return {"study_id": self.pk}

    def clean(self) -> None:
        if self.min_age is not None and self.max_age is not None and self.min_age > self.max_age:
            raise ValidationError({"max_age": "The oldest age is below the youngest."})

    @property
    def is_locked(self) -> bool:
        return self.status == Study.Status.LOCKED

    @property
    def checklist_items(self) -> list[str]:
        return _lines(self.rest_checklist)

    def consent_on(self, day: date) -> "ConsentVersion | None":
        """The latest version that can be signed on this day."""
        in_force = self.consent_versions.exclude(effective_on__gt=day)
        return in_force.order_by(models.F("effective_on").desc(nulls_last=True), "-pk").first()

    def was_measured_blind(self) -> bool:
        """Whether every acquisition was recorded while operators could see no value."""
        unblind = models.Q(pk__in=[])
        if self.blinded_at:
            unblind |= models.Q(recorded_at__lt=self.blinded_at)
        if self.unblinded_at:
            unblind |= models.Q(recorded_at__gt=self.unblinded_at)
        return bool(self.is_blinded or self.unblinded_at) and not self.acquisitions.filter(unblind).exists()

    @property
    def analysis_settings(self) -> AnalysisSettings:
        known = {field.name for field in fields(AnalysisSettings)}
        return AnalysisSettings(
            **{name: value for name, value in self.analysis_options.items() if name in known}
        )

    @property
    def body_site_choices(self) -> list[tuple[str, str]]:
        return [(site.value, site.label) for site in BodySite if site in self.body_sites]

    def file_name(self, stem: str, extension: str) -> str:
        return f"{self.code}{'-simulated' * self.is_simulated}-{stem}.{extension}"

    def allowed_probes(self) -> models.QuerySet[Probe]:
        if self.probes.exists():
            return self.probes.all()
        return Probe.objects.filter(
            models.Q(institution=None) | models.Q(institution__in=self.institutions.all())
        )


class StudyPart(Record):
    study = models.ForeignKey(Study, models.PROTECT)

    class Meta:
        abstract = True

    def audit_scope(self) -> dict[str, int | None]:
        return {"study_id": self.study_id}


class ProtocolVisit(StudyPart):
    study = models.ForeignKey(Study, models.PROTECT, related_name="protocol_visits")
    name = models.CharField(max_length=60)
    day = models.PositiveSmallIntegerField(default=0, help_text="Days after the first visit.")
    window_days = models.PositiveSmallIntegerField(
        "window (days)", default=0, help_text="How many days earlier or later it may be."
    )

    class Meta:
        ordering = ["day", "pk"]
        constraints = [models.UniqueConstraint(fields=["study", "name"], name="one_protocol_visit_a_name")]

    def __str__(self) -> str:
        return self.name


class ConsentVersion(StudyPart):
    study = models.ForeignKey(Study, models.PROTECT, related_name="consent_versions")
    label = models.CharField(max_length=40, help_text="As printed on the form, such as 1.0.")
    effective_on = models.DateField(null=True, blank=True, help_text="It cannot be signed before this day.")
    replaces_earlier = models.BooleanField(
        "everyone must sign again",
        default=False,
        help_text="From that day on, consent to an earlier version no longer counts.",
    )

    class Meta:
        ordering = ["-pk"]
        constraints = [models.UniqueConstraint(fields=["study", "label"], name="one_consent_version_a_label")]

    def __str__(self) -> str:
        return self.label

    def clean(self) -> None:
        if self.replaces_earlier and not self.effective_on:
            raise ValidationError({"effective_on": "Say from which day everyone must have signed it."})


class Criterion(StudyPart):
    class Kind(models.TextChoices):
        INCLUSION = "inclusion", "Inclusion: must hold"
        EXCLUSION = "exclusion", "Exclusion: must not hold"

    study = models.ForeignKey(Study, models.PROTECT, related_name="criteria")
    kind = models.CharField(max_length=10, choices=Kind, default=Kind.INCLUSION)
    text = models.CharField(max_length=200, help_text="A statement, such as: Has atrial fibrillation.")
    is_active = models.BooleanField("in use", default=True, help_text="Untick to stop asking it.")

    class Meta:
        ordering = ["-kind", "pk"]
        verbose_name = "eligibility criterion"
        verbose_name_plural = "eligibility criteria"

    def __str__(self) -> str:
        return self.text

    def is_met_by(self, holds: bool) -> bool:
        return holds == (self.kind == Criterion.Kind.INCLUSION)


class StudyField(StudyPart):
    """A field of the study's own. A subject or visit holds its values, under `stored_in`."""

    class Level(models.TextChoices):
        SUBJECT = "subject", "Once for each subject"
        VISIT = "visit", "At each visit"

    class Kind(models.TextChoices):
        NUMBER = "number"
        CHOICE = "choice"
        DATE = "date"
        TEXT = "text"

    study = models.ForeignKey(Study, models.PROTECT, related_name="custom_fields")
    label = models.CharField(max_length=80)
    key = models.CharField(
        "name in exports",
        max_length=24,
        validators=[
            RegexValidator(
                r"^[a-z][a-z0-9_]*\Z", "Start with a letter, and use only a to z, digits and underscores."
            )
        ],
        help_text="Such as waist_cm.",
    )
    level = models.CharField("asked", max_length=10, choices=Level, default=Level.SUBJECT)
    kind = models.CharField("type", max_length=10, choices=Kind, default=Kind.NUMBER)
    unit = models.CharField(max_length=20, blank=True)
    minimum = models.FloatField("lowest possible", null=True, blank=True, help_text="Less is refused.")
    maximum = models.FloatField("highest possible", null=True, blank=True, help_text="More is refused.")
    usual_minimum = models.FloatField(
        "lowest usual", null=True, blank=True, help_text="Less must be confirmed."
    )
    usual_maximum = models.FloatField(
        "highest usual", null=True, blank=True, help_text="More must be confirmed."
    )
    choices = models.TextField(blank=True, max_length=4000, help_text="One a line.")
    is_required = models.BooleanField("required", default=False)
    is_active = models.BooleanField(
        "in use", default=True, help_text="Untick to stop asking it. Its values stay."
    )

    LONGEST_TEXT = 500

    class Meta:
        ordering = ["pk"]
        constraints = [
            models.UniqueConstraint(
                fields=["study", "key"],
                name="one_field_a_key",
                violation_error_message="Another field has this name in exports.",
            )
        ]

    def __str__(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label

    def clean(self) -> None:
        limits = (self.minimum, self.usual_minimum, self.usual_maximum, self.maximum)
        given = [limit for limit in limits if limit is not None]
        if self.kind != StudyField.Kind.NUMBER and (given or self.unit):
            raise ValidationError({"kind": "Only a number has a unit and a range."})
        if given != sorted(given):
            raise ValidationError(
                "The limits must rise: lowest possible, lowest usual, highest usual, highest possible."
            )
        if self.kind == StudyField.Kind.CHOICE and len(self.choice_list) < 2:
            raise ValidationError({"choices": "Give at least two choices, one a line."})
        if self.kind != StudyField.Kind.CHOICE and self.choice_list:
            raise ValidationError({"choices": "Only a field of the type Choice has choices."})

    @property
    def choice_list(self) -> list[str]:
        return _lines(self.choices)

    @property
    def stored_in(self) -> str:
        return "custom_texts" if self.kind == StudyField.Kind.TEXT else "custom_values"

    @property
    def possible_range(self) -> str:
        if self.minimum is not None and self.maximum is not None:
            return f"from {self.minimum:.15g} to {self.maximum:.15g} {self.unit}".strip()
        if self.minimum is not None:
            return f"of at least {self.minimum:.15g} {self.unit}".strip()
        return "" if self.maximum is None else f"of at most {self.maximum:.15g} {self.unit}".strip()

    def to_stored(self, value: Any) -> float | str:
        """The value as JSON keeps it. One that the field does not allow is refused."""
        if self.kind == StudyField.Kind.NUMBER:
            is_number = (
                isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)
            )
            low = -math.inf if self.minimum is None else self.minimum
            high = math.inf if self.maximum is None else self.maximum
            if not (is_number and low <= value <= high):
                raise ValidationError(f"Enter a number {self.possible_range}".strip() + ".")
            return float(value)
        if self.kind == StudyField.Kind.DATE:
            try:
                day = date.fromisoformat(str(value))
            except ValueError:
                raise ValidationError("Enter a date, such as 2026-03-14.") from None
            if not 1900 <= day.year <= 2200:
                raise ValidationError(f"Check the year: {day.year} cannot be right.")
            return day.isoformat()
        if self.kind == StudyField.Kind.CHOICE and value not in self.choice_list:
            raise ValidationError(f"Choose one of: {', '.join(self.choice_list)}.")
        if not isinstance(value, str) or len(value) > self.LONGEST_TEXT or "\0" in value:
            raise ValidationError(f"Enter text of at most {self.LONGEST_TEXT} characters.")
        return value

    def value_of(self, record: Record) -> float | str | date | None:
        """Of a subject or visit."""
        value: float | str | None = getattr(record, self.stored_in).get(self.key)
        return date.fromisoformat(str(value)) if value and self.kind == StudyField.Kind.DATE else value


class MembershipQuerySet(models.QuerySet["Membership"]):
    def held_by(self, user: User) -> "MembershipQuerySet":
        held = self.filter(user=user, user__is_active=True, is_active=True)
        return held.filter(study__requires_totp=False) if user.lacks_second_step else held


class Membership(StudyPart):
    study = models.ForeignKey(Study, models.PROTECT, related_name="memberships")
    user = models.ForeignKey(
        settings.AUTH_USER_MODEL,
        models.PROTECT,
        related_name="memberships",
        limit_choices_to={"is_system": False},
    )
    role = models.CharField(max_length=20, choices=Role)
    institution = models.ForeignKey(
        Institution, models.PROTECT, null=True, blank=True, help_text="Leave empty for all institutions."
    )
    is_active = models.BooleanField("active", default=True, help_text="Untick to take the role away.")

    objects = MembershipQuerySet.as_manager()

    class Meta:
        ordering = ["role", "pk"]

    def __str__(self) -> str:
        return f"{self.user} as {self.role}"

    def clean(self) -> None:
        if self.institution_id and not self.study.institutions.filter(pk=self.institution_id).exists():
            raise ValidationError({"institution": "This institution does not take part in the study."})
        same = {"user": self.user_id, "role": self.role, "institution": self.institution_id}
        if self.study.memberships.filter(**same).exclude(pk=self.pk).exists():
            raise ValidationError("This user has been given this role before. Edit that entry instead.")

    @property
    def permissions(self) -> frozenset[Permission]:
        granted = ROLE_PERMISSIONS[self.role]
        if self.role == Role.OPERATOR and self.study.is_blinded:
            granted -= BLINDED
        return granted - STUDY_WIDE if self.institution_id else granted
