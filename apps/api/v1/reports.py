"""Issued reports."""

import datetime
from typing import Any, Literal

from django.http import FileResponse, Http404
from django.shortcuts import get_object_or_404
from ninja import Field, Router, Schema, Status
from ninja.pagination import paginate

from apps.api.models import Scope
from apps.api.v1.access import Call, Pages, study_of
from apps.api.v1.subjects import Strict
from apps.audit.services import log_event
from apps.core.storage import open_checked
from apps.reports.files import CONTENT_TYPES
from apps.reports.issuing import has_newer_data, report_issue
from apps.reports.models import Report
from apps.reports.query import Kind, Query
from apps.studies.access import institutions_for
from apps.studies.roles import Permission
from hemostudy.errors import InputError
from hemostudy.measures import MEASURES

router = Router(tags=["Reports"])


class ReportOut(Schema):
    id: int
    kind: str
    title: str
    filters: str
    state: str = Field(description="queued, running, done or failed")
    progress: float
    error: str
    software_version: str
    finished_at: datetime.datetime | None
    formats: list[str]

    @staticmethod
    def resolve_formats(report: Report) -> list[str]:
        return [extension for extension in CONTENT_TYPES if getattr(report, extension)]


class ReportDetail(ReportOut):
    newer_data_exist: bool


class ReportIn(Strict):
    kind: Literal["reproducibility", "cohort"]
    measure: str = Field("", description="The one to give in detail; empty for all")


def _reports(call: Call, code: str | None = None) -> Any:
    study = study_of(call, code, Scope.READ, permission=Permission.REPORT)
    return Report.objects.visible_to(call.user).filter(study=study)


@router.get("studies/{study}/reports", response=list[ReportOut], url_name="reports")
@paginate(Pages)
def list_reports(request: Call, study: str) -> Any:
    return _reports(request, study).defer("reference", "subject_ids")


@router.post("studies/{study}/reports", response={202: ReportOut}, url_name="reports")
def issue_report(request: Call, study: str, given: ReportIn) -> Any:
    """On all that the token's user may see. Reports with other filters are issued from their pages."""
    found = study_of(request, study, Scope.READ, permission=Permission.REPORT)
    if given.measure and given.measure not in MEASURES:
        raise InputError(f"There is no such measure. Choose one of: {', '.join(MEASURES)}.")
    places = institutions_for(request.user, Permission.REPORT, found).values_list("pk", flat=True)
    query = Query(list(places), measure=given.measure)
    return Status(202, report_issue(study=found, kind=Kind(given.kind), query=query, by=request.user))


@router.get("reports/{int:number}", response=ReportDetail, url_name="report")
def get_report(request: Call, number: int) -> Any:
    report: Any = get_object_or_404(_reports(request), pk=number)
    report.newer_data_exist = bool(report.zip) and has_newer_data(report, request.user)
    return report


@router.get("reports/{int:number}/{extension}", url_name="report_file")
def download_report(request: Call, number: int, extension: Literal["pdf", "csv", "xlsx", "zip"]) -> Any:
    report: Report = get_object_or_404(_reports(request), pk=number)
    if not getattr(report, extension):
        raise Http404
    content = open_checked(getattr(report, extension))
    log_event(report, "downloaded", by=request.user, after={"format": extension})
    name = report.study.file_name(f"report-{number}", extension)
    return FileResponse(content, as_attachment=True, filename=name, content_type=CONTENT_TYPES[extension])
