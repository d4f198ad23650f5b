from django.conf import settings
from django.db import models, transaction
from django.urls import reverse

from apps.acquisitions.models import Acquisition
from apps.audit.services import audited
from apps.core.fields import StoredFileField
from apps.core.models import Record, User
from apps.core.storage import delete_unless_held
from apps.jobs.models import Job
from apps.studies.models import Study
from apps.subjects.models import Subject


class BatchQuerySet(models.QuerySet["Batch"]):
    def visible_to(self, user: User) -> "BatchQuerySet":
        """Its file names may name people at any institution, so only whoever brought them sees it."""
        return self.filter(user=user, study__in=Study.objects.visible_to(user))


class Batch(Record):
    """Files that wait to be matched to subjects."""

    study = models.ForeignKey(Study, models.PROTECT, related_name="+")
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(auto_now_add=True)
    # JSON: the name pattern, the values for what names do not say, and the manifest's rows.
    sealed = models.TextField(blank=True)

    objects = BatchQuerySet.as_manager()

    private_fields = ("sealed",)

    class Meta:
        ordering = ["-pk"]
        verbose_name_plural = "batches"

    def __str__(self) -> str:
        return f"batch {self.pk}"

    def get_absolute_url(self) -> str:
        return reverse("imports:batch", args=[self.pk])

    def audit_scope(self) -> dict[str, int | None]:
        return {"study_id": self.study_id}

    @property
    def is_discarded(self) -> bool:
        return not self.sealed

    def clear(self, *, by: User, reason: str = "") -> None:
        for file in self.files.exclude(sealed=""):
            file.clear(by=by, reason=reason)
        with audited(self, by=by, reason=reason, action="discarded"):
            self.sealed = ""

    @classmethod
    def erase_for(cls, subject: Subject, *, with_data: bool, by: User) -> None:
        """Any file that has not been filed may be this subject's."""
        for batch in cls.objects.filter(study=subject.study).exclude(sealed=""):
            batch.clear(by=by, reason="A subject was erased")


class StagedFile(Record):
    batch = models.ForeignKey(Batch, models.PROTECT, related_name="files")
    # Both are emptied once the file has been filed or discarded.
    stored = StoredFileField(blank=True)
    # JSON: its path, the user's corrections, and why it was refused.
    sealed = models.TextField(blank=True)
    # A plain number, so that erasure can remove the acquisition.
    filed_as = models.PositiveBigIntegerField(null=True, blank=True)

    private_fields = ("sealed", "stored")

    class Meta:
        ordering = ["pk"]

    def __str__(self) -> str:
        return f"staged file {self.pk}"

    def audit_scope(self) -> dict[str, int | None]:
        return self.batch.audit_scope()

    def clear(self, *, by: User, reason: str = "", filed_as: Acquisition | None = None) -> None:
        with audited(self, by=by, reason=reason, action="filed" if filed_as else "discarded"):
            stored, self.stored, self.sealed = self.stored, "", ""
            self.filed_as = filed_as.pk if filed_as else None
        transaction.on_commit(lambda: delete_unless_held(StagedFile, stored))


class Filing(Job):
    """One pass over a batch, which files whatever can be filed."""

    batch = models.ForeignKey(Batch, models.PROTECT, related_name="filings")

    runner = "apps.imports.bulk.filing.run"
    time_limit_s = 6 * 3600

    class Meta(Job.Meta):
        ordering = ["-pk"]

    def __str__(self) -> str:
        return f"filing of {self.batch}"

    def audit_scope(self) -> dict[str, int | None]:
        return self.batch.audit_scope()
