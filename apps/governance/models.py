from typing import Any

from django.conf import settings
from django.db import models
from django.urls import reverse
from django.utils import timezone

from apps.acquisitions.models import Acquisition
from apps.audit.services import audited
from apps.core.models import Record, User
from apps.studies.access import ScopedQuerySet
from apps.studies.roles import Permission
from apps.subjects.models import Subject, SubjectPart, Visit


class VisitPart(Record):
    visit: "models.ForeignKey[Visit, Visit]"

    class Meta:
        abstract = True

    def audit_scope(self) -> dict[str, int | None]:
        return self.visit.audit_scope()

    @classmethod
    def erase_for(cls, subject: Subject, *, with_data: bool, by: User) -> None:
        if with_data:
            parts: Any = cls._default_manager
            parts.filter(visit__subject=subject).delete()


class VisitPartQuerySet(ScopedQuerySet[Any]):
    scope = "visit__subject__"


class VisitPlan(VisitPart):
    """What is measured at a visit, and in which order."""

    visit = models.OneToOneField(Visit, models.PROTECT, related_name="plan")
    # Ids, each list in the order that was drawn.
    operator_order = models.JSONField()
    probe_order = models.JSONField()
    body_sites = models.JSONField()
    sides = models.JSONField()
    # Copied from the protocol, so that an amendment leaves past visits as complete as they were.
    trials = models.PositiveSmallIntegerField()
    recordings_per_trial = models.PositiveSmallIntegerField()
    checklist_met = models.JSONField(default=list, blank=True)
    checklist_unmet = models.JSONField(default=list, blank=True)

    objects = VisitPartQuerySet.as_manager()

    def __str__(self) -> str:
        return f"plan of {self.visit}"


class SignOff(VisitPart):
    """It stands only while the visit is as it was signed; see `apps.governance.signing`."""

    visit = models.ForeignKey(Visit, models.PROTECT, related_name="sign_offs")
    signed_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    signed_at = models.DateTimeField(default=timezone.now)
    state_digest = models.CharField(max_length=64)
    # What the digest last said, so that a list can filter by it. Pages that show the state ask the digest.
    stands = models.BooleanField(default=True, editable=False)

    objects = VisitPartQuerySet.as_manager()

    unaudited_fields = ("stands",)

    class Meta:
        ordering = ["pk"]
        verbose_name = "sign-off"

    def __str__(self) -> str:
        return f"sign-off of {self.visit}"


class QueryQuerySet(ScopedQuerySet["Query"]):
    scope = "subject__"
    permission = Permission.VIEW_QUERIES

    def unresolved(self) -> "QueryQuerySet":
        return self.exclude(state=Query.State.CLOSED)

    def with_records(self) -> "QueryQuerySet":
        related = self.select_related(
            "subject", "visit__protocol_visit", "acquisition__operator", "raised_by"
        )
        return related.prefetch_related("messages")


class Query(SubjectPart):
    """A question about a subject, one of their visits, or an acquisition of that visit."""

    class State(models.TextChoices):
        OPEN = "open"
        ANSWERED = "answered"
        CLOSED = "closed"

    subject = models.ForeignKey(Subject, models.PROTECT, related_name="queries")
    visit = models.ForeignKey(Visit, models.PROTECT, null=True, blank=True, related_name="queries")
    acquisition = models.ForeignKey(
        Acquisition, models.PROTECT, null=True, blank=True, related_name="queries"
    )
    state = models.CharField(max_length=10, choices=State, default=State.OPEN)
    raised_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    raised_at = models.DateTimeField(default=timezone.now)

    objects = QueryQuerySet.as_manager()

    class Meta:
        ordering = ["-pk"]
        verbose_name_plural = "queries"

    def __str__(self) -> str:
        return f"query {self.pk}"

    def get_absolute_url(self) -> str:
        return reverse("governance:query", args=[self.pk])

    @property
    def record(self) -> Subject | Visit | Acquisition:
        return self.acquisition or self.visit or self.subject

    @property
    def about(self) -> str:
        parts = [str(self.subject), *([str(self.visit.protocol_visit)] if self.visit else [])]
        if self.acquisition:
            parts.append(f"operator {self.acquisition.operator}, trial {self.acquisition.trial}")
        return " · ".join(parts)

    @property
    def question(self) -> str:
        return self.messages.all()[0].text or "(erased)"

    @property
    def tone(self) -> str:
        return {"open": "review", "closed": "good"}.get(self.state, "")

    @classmethod
    def erase_for(cls, subject: Subject, *, with_data: bool, by: User) -> None:
        messages = QueryMessage.objects.filter(query__subject=subject)
        if with_data:
            messages.delete()
            cls.objects.filter(subject=subject).delete()
            return
        for message in messages.exclude(text=""):
            with audited(message, by=by, action="erased"):
                message.text = ""


class QueryMessage(Record):
    class Kind(models.TextChoices):
        QUESTION = "question", "Asked"
        ANSWER = "answer", "Answered"
        CLOSING = "closing", "Closed"

    query = models.ForeignKey(Query, models.PROTECT, related_name="messages")
    kind = models.CharField(max_length=10, choices=Kind)
    text = models.CharField(max_length=2000, blank=True)
    author = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    written_at = models.DateTimeField(default=timezone.now)

    private_fields = ("text",)

    class Meta:
        ordering = ["pk"]

    def __str__(self) -> str:
        return f"{self.kind} in {self.query}"

    def audit_scope(self) -> dict[str, int | None]:
        return self.query.audit_scope()
