"""What the report pages share."""

from typing import Any

from django.http import Http404, HttpResponse
from django.shortcuts import render
from django.urls import reverse
from django.utils.http import content_disposition_header
from django.utils.safestring import mark_safe

from apps.core.pages import Link, Request
from apps.reports.files import CONTENT_TYPES, page_markup
from apps.reports.forms import MeasureForm
from apps.reports.query import Query
from apps.studies.models import Study
from hemostudy.documents import Document
from hemostudy.errors import InputError

_SECTIONS = {
    "reproducibility": "Reproducibility",
    "comparison": "Method comparison",
    "cohort": "Cohort",
    "dashboard": "Dashboard",
    "issued": "Issued reports",
}
_DOWNLOADS = {"pdf": "PDF", "csv": "CSV", "xlsx": "XLSX", "zip": "Figures and rows (zip)"}


def report_page(
    request: Request, template: str, *, study: Study, section: str, status: int = 200, **context: Any
) -> HttpResponse:
    sections = [
        (Link(label, reverse(f"reports:{name}", args=[study.code])), name == section)
        for name, label in _SECTIONS.items()
    ]
    context = {"study": study, "tab": "Reports", "sections": sections} | context
    return render(request, f"reports/{template}.html", context, status=status)


def markup(document: Document, study: Study) -> str:
    """`to_html` escapes every text."""
    return mark_safe(page_markup(document, study))


def valid_query(form: MeasureForm) -> Query:
    if form.obstacle or not form.is_valid():
        raise InputError(form.obstacle or "These filters are not valid. Open the report's page and set them.")
    return form.query()


def download_links(route: str, *arguments: object, query: str = "") -> list[Link]:
    return [
        Link(label, reverse(route, args=[*arguments, extension]) + (f"?{query}" if query else ""))
        for extension, label in _DOWNLOADS.items()
    ]


def require_known(extension: str) -> None:
    if extension not in CONTENT_TYPES:
        raise Http404


def attachment(content: bytes, study: Study, stem: str, extension: str) -> HttpResponse:
    disposition = content_disposition_header(True, study.file_name(stem, extension))
    return HttpResponse(
        content, content_type=CONTENT_TYPES[extension], headers={"Content-Disposition": disposition}
    )
