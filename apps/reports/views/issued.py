"""Issued reports: their list, their pages and their files."""

from django.core.paginator import Paginator
from django.http import FileResponse, Http404, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils.safestring import mark_safe
from django.views.decorators.http import require_POST

from apps.audit.services import log_event
from apps.core.pages import ROWS_PER_PAGE, Link, Request
from apps.core.storage import open_checked, read_bytes
from apps.jobs.models import Job
from apps.reports.files import CONTENT_TYPES
from apps.reports.issuing import has_newer_data, report_issue
from apps.reports.models import Report
from apps.reports.query import Kind, Query
from apps.reports.views.pages import download_links, report_page, require_known
from apps.studies.access import institutions_for, study_for
from apps.studies.roles import Permission


def _report_for(request: Request, pk: int) -> Report:
    report: Report = get_object_or_404(Report.objects.visible_to(request.user), pk=pk)
    return report


def _is_outdated(request: Request, report: Report) -> bool:
    return report.state == Job.State.DONE and not report.is_withdrawn and has_newer_data(report, request.user)


def index(request: Request, code: str) -> HttpResponse:
    study = study_for(request.user, code, Permission.REPORT)
    reports = Report.objects.visible_to(request.user).filter(study=study).select_related("requested_by")
    page = Paginator(reports.defer("reference", "subject_ids"), ROWS_PER_PAGE).get_page(
        request.GET.get("page")
    )
    return report_page(request, "issued", study=study, section="issued", title="Issued reports", page=page)


def detail(request: Request, pk: int) -> HttpResponse:
    report = _report_for(request, pk)
    links = download_links("reports:report_file", pk) if report.pdf else []
    if report.kind == Kind.SUBJECTS and report.zip:
        links = [Link("All PDFs (zip)", reverse("reports:report_file", args=[pk, "zip"]))]
    return report_page(
        request,
        "report",
        study=report.study,
        section="issued",
        title=str(report),
        issued=report,
        is_outdated=_is_outdated(request, report),
        # Written by `to_html`, which escapes every text, and checked against its checksum.
        report=mark_safe(read_bytes(report.page).decode()) if report.page else "",
        downloads=links,
    )


def state(request: Request, pk: int) -> HttpResponse:
    """Polled while the job runs, and fetched by the list, which would be slow if it compared each report."""
    report = _report_for(request, pk)
    context = {"issued": report, "is_outdated": _is_outdated(request, report)}
    response = render(request, "reports/state.html", context)
    if not report.is_pending and "reload" in request.GET:
        response["HX-Refresh"] = "true"
    return response


def download(request: Request, pk: int, extension: str) -> HttpResponseBase:
    report = _report_for(request, pk)
    require_known(extension)
    if not (stored := getattr(report, extension)):
        raise Http404
    file, name = open_checked(stored), report.study.file_name(f"{report.kind}-report-{pk}", extension)
    log_event(report, "downloaded", by=request.user, after={"format": extension})
    return FileResponse(file, as_attachment=True, filename=name, content_type=CONTENT_TYPES[extension])


@require_POST
def again(request: Request, pk: int) -> HttpResponse:
    """The same query, on today's data."""
    report = _report_for(request, pk)
    if report.is_withdrawn and report.kind == Kind.WAVEFORM:
        raise Http404
    return redirect(
        report_issue(
            study=report.study,
            kind=report.kind,
            query=report.query,
            reference=report.reference,
            by=request.user,
        )
    )


@require_POST
def all_subjects(request: Request, code: str) -> HttpResponse:
    study = study_for(request.user, code, Permission.REPORT)
    query = Query(list(institutions_for(request.user, Permission.REPORT, study).values_list("pk", flat=True)))
    return redirect(report_issue(study=study, kind=Kind.SUBJECTS, query=query, by=request.user))
