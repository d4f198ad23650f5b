from collections import defaultdict
from functools import partial

from django.db import models, transaction
from django.urls import reverse

from apps.audit.services import audited
from apps.core.fields import StoredFileField
from apps.core.models import User
from apps.core.storage import delete_unless_held
from apps.institutions.models import Institution
from apps.jobs.models import Job
from apps.jobs.services import job_fail
from apps.reports.query import Kind, Query
from apps.studies.models import Membership, Study
from apps.studies.roles import Permission
from apps.subjects.models import Subject

# The fields that hold files; all but the page are named by their extension.
FILES = ("page", "pdf", "csv", "xlsx", "zip")


class ReportQuerySet(models.QuerySet["Report"]):
    def visible_to(self, user: User) -> "ReportQuerySet":
        """Only to those who may see reports at every one of its institutions."""
        if user.is_system:
            return self.all()
        held: dict[int, set[int | None]] = defaultdict(set)
        for membership in Membership.objects.held_by(user).select_related("study"):
            if Permission.REPORT in membership.permissions:
                held[membership.study_id].add(membership.institution_id)
        allowed = models.Q(pk__in=[])
        for study_id, institutions in held.items():
            others = Institution.objects.filter(reports=models.OuterRef("pk")).exclude(pk__in=institutions)
            of_study = models.Q(study=study_id)
            allowed |= of_study if None in institutions else of_study & ~models.Q(models.Exists(others))
        return self.filter(allowed)


class Report(Job):
    """An issued report. Once done it never changes, unless the data of one of its subjects are erased."""

    study = models.ForeignKey(Study, models.PROTECT, related_name="reports")
    institutions = models.ManyToManyField(Institution, related_name="reports")
    kind = models.CharField(max_length=20, choices=Kind)
    # The fields of a Query.
    asked = models.JSONField()
    # For a waveform: the fields of a ReferencePulse.
    reference = models.JSONField(default=dict, blank=True)

    title = models.TextField(blank=True)
    # The filters in words, as they were when it was made.
    filters = models.TextField(blank=True)
    software_version = models.CharField(max_length=40, blank=True)
    # Of the data that it was made from; see `issuing.fingerprint`.
    fingerprint = models.CharField(max_length=64, blank=True)
    subject_ids = models.JSONField(default=list, blank=True)
    page = StoredFileField(blank=True)
    pdf = StoredFileField(blank=True)
    csv = StoredFileField(blank=True)
    xlsx = StoredFileField(blank=True)
    # The bundle, which holds the rows.
    zip = StoredFileField(blank=True)
    is_withdrawn = models.BooleanField(default=False)

    objects = ReportQuerySet.as_manager()

    runner = "apps.reports.issuing.run"
    time_limit_s = 12 * 3600
    still_wanted = {"is_withdrawn": False}
    unaudited_fields = (*Job.unaudited_fields, "reference", "subject_ids")

    class Meta(Job.Meta):
        ordering = ["-pk"]

    def __str__(self) -> str:
        return f"Report {self.pk}: {self.title or self.get_kind_display()}"

    def get_absolute_url(self) -> str:
        return reverse("reports:report", args=[self.pk])

    def audit_scope(self) -> dict[str, int | None]:
        institutions = self.query.institutions
        return {"study_id": self.study_id, "institution_id": None if institutions[1:] else institutions[0]}

    @property
    def query(self) -> Query:
        return Query(**self.asked)

    @classmethod
    def erase_for(cls, subject: Subject, *, with_data: bool, by: User) -> None:
        """A report holds no name and no free text, so only an erasure of the data touches it."""
        if not with_data:
            return
        for report in cls.objects.filter(study=subject.study_id, is_withdrawn=False).order_by("pk"):
            if report.state == Job.State.RUNNING:
                job_fail(report, error="A subject's data were erased meanwhile. Issue it again.", by=by)
            if subject.pk in report.subject_ids:
                files = [getattr(report, name) for name in FILES]
                transaction.on_commit(partial(delete_unless_held, cls, *files))
                with audited(report, by=by, action="withdrawn", reason="A subject's data were erased"):
                    report.is_withdrawn, report.reference, report.subject_ids = True, {}, []
                    for name in FILES:
                        setattr(report, name, "")
