from functools import partial

from django.db import models, transaction

from apps.audit.services import audited
from apps.core.fields import StoredFileField
from apps.core.models import User
from apps.core.storage import delete_unless_held
from apps.exports.dataset import Level
from apps.exports.writers import Format, suffix_of
from apps.jobs.models import Job
from apps.studies.access import institutions_for
from apps.studies.models import Study
from apps.studies.roles import Permission
from apps.subjects.models import Subject


class ExportQuerySet(models.QuerySet["Export"]):
    def visible_to(self, user: User) -> "ExportQuerySet":
        """What it holds depends on who asked, so nobody else sees it."""
        return self.filter(requested_by=user, study__in=Study.objects.visible_to(user))


class Export(Job):
    study = models.ForeignKey(Study, models.PROTECT, related_name="exports")
    format = models.CharField(max_length=10, choices=Format, default=Format.CSV)
    level = models.CharField(max_length=10, choices=Level, default=Level.CODED)
    all_methods = models.BooleanField(
        "every method", default=False, help_text="Adds the methods not chosen to the tidy CSV."
    )
    institution_ids = models.JSONField(default=list, blank=True)
    stored = StoredFileField(blank=True)
    size_bytes = models.PositiveBigIntegerField(default=0)

    objects = ExportQuerySet.as_manager()

    runner = "apps.exports.services.run"
    time_limit_s = 24 * 3600

    class Meta(Job.Meta):
        ordering = ["-pk"]

    def __str__(self) -> str:
        return f"export {self.pk} of {self.study}"

    def audit_scope(self) -> dict[str, int | None]:
        return {"study_id": self.study_id}

    @property
    def file_name(self) -> str:
        return self.study.file_name(f"{self.format}-{self.queued_at:%Y%m%d}", suffix_of(self.format))

    def is_still_allowed(self) -> bool:
        allowed = institutions_for(self.requested_by, Permission.EXPORT, self.study)
        return set(self.institution_ids) <= set(allowed.values_list("pk", flat=True))

    @classmethod
    def erase_for(cls, subject: Subject, *, with_data: bool, by: User) -> None:
        """Any of the study's exports may hold the subject, and so may one that is being written."""
        for export in cls.objects.filter(
            models.Q(state=Job.State.RUNNING) | ~models.Q(stored=""), study=subject.study
        ):
            if export.stored:
                transaction.on_commit(partial(delete_unless_held, cls, export.stored))
            with audited(export, by=by, action="erased"):
                export.stored, export.state = "", Job.State.FAILED
                export.error = "Removed when a subject was erased. Export again."
