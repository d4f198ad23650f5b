"""The log of a study or of the installation, and the trail of one record."""

from collections.abc import Iterable
from typing import Any

from django.db.models import Q, QuerySet
from django.http import HttpResponse, HttpResponseBase, StreamingHttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import reverse
from django.utils.http import content_disposition_header

from apps.acquisitions.models import Acquisition
from apps.audit.models import AuditEvent
from apps.audit.services import log_event
from apps.audit.views.entries import Wording, csv_chunks
from apps.audit.views.filters import LogFilter, protocol_types, within_reach
from apps.core.access import require_administrator
from apps.core.pages import Request
from apps.privacy.holdings import rows_under
from apps.studies.access import require, study_for
from apps.studies.models import Study
from apps.studies.roles import Permission
from apps.subjects.models import Subject, Visit

EVENTS_PER_PAGE = 50


def _number(request: Request, name: str) -> int:
    text = request.GET.get(name, "")
    return int(text) if text.isdecimal() and len(text) < 18 else 0


def _page(request: Request, events: QuerySet[AuditEvent], **context: Any) -> HttpResponse:
    """Paged by event number and never counted, so a late page costs what the first does."""
    before, after = _number(request, "before"), _number(request, "after")
    # The numbers first, which an index answers without reading any payload.
    numbers = events.values_list("sequence", flat=True)
    if after:
        numbers = numbers.filter(sequence__gt=after).order_by("sequence")
    elif before:
        numbers = numbers.filter(sequence__lt=before)
    found = list(numbers[: EVENTS_PER_PAGE + 1])
    goes_on = len(found) > EVENTS_PER_PAGE
    shown = list(AuditEvent.objects.filter(sequence__in=found[:EVENTS_PER_PAGE]))
    if shown:
        context["newer_than"] = shown[0].sequence if (goes_on if after else before) else None
        context["older_than"] = shown[-1].sequence if after or goes_on else None
    return render(request, "audit/log.html", context | {"events": Wording().entries(shown)})


def _log(
    request: Request, events: QuerySet[AuditEvent], of: Study | None, as_csv: bool, **context: Any
) -> HttpResponseBase:
    filters = LogFilter(request.GET, user=request.user, study=of)
    events = filters.narrowed(events)
    if not (as_csv and filters.is_valid()):
        return _page(request, events, title="Audit log", filters=filters, study=of, **context)
    log_event(of or request.user, "audit log exported", by=request.user, after={"by": filters.changed_data})
    name = f"{of.code if of else 'installation'}-audit.csv"
    headers = {"Content-Disposition": content_disposition_header(True, name)}
    return StreamingHttpResponse(csv_chunks(events), content_type="text/csv; charset=utf-8", headers=headers)


def installation(request: Request, as_csv: bool = False) -> HttpResponseBase:
    require_administrator(request.user)
    intro = "Sign-ins, accounts, institutions and equipment. Each study has a log of its own."
    events = AuditEvent.objects.filter(study_id=None)
    return _log(request, events, None, as_csv, intro=intro, csv_url=reverse("audit:installation_csv"))


def study(request: Request, code: str, as_csv: bool = False) -> HttpResponseBase:
    found = study_for(request.user, code, Permission.VIEW_AUDIT)
    events = AuditEvent.objects.filter(within_reach(request.user, found), study_id=found.pk)
    return _log(request, events, found, as_csv, csv_url=reverse("audit:study_csv", args=[code]))


def _trail(request: Request, record: Any, of: Study, which: Q, name: str) -> HttpResponse:
    require(request.user, Permission.VIEW_AUDIT, record)
    events = AuditEvent.objects.filter(which, within_reach(request.user, of))
    return _page(request, events, title=f"Audit trail of {name}", study=of, back=record.get_absolute_url())


def _about(kinds: Iterable[QuerySet[Any]]) -> Q:
    """With subqueries in place of the lists, PostgreSQL would read the whole log."""
    ids = {rows.model._meta.label_lower: list(rows.values_list("pk", flat=True)) for rows in kinds}
    return Q(*(Q(record_type=kind, record_id__in=pks) for kind, pks in ids.items()), _connector=Q.OR)


def protocol(request: Request, code: str) -> HttpResponse:
    found = study_for(request.user, code, Permission.VIEW_AUDIT)
    parts = (rows for rows in rows_under(found) if rows.model._meta.label_lower in protocol_types())
    return _trail(request, found, found, _about(parts), "the protocol")


def subject(request: Request, pk: int) -> HttpResponse:
    found = get_object_or_404(Subject.objects.visible_to(request.user), pk=pk)
    return _trail(request, found, found.study, Q(subject_id=pk), found.code)


def visit(request: Request, pk: int) -> HttpResponse:
    found = get_object_or_404(Visit.objects.visible_to(request.user), pk=pk)
    return _trail(request, found, found.subject.study, _about(rows_under(found)), str(found))


def acquisition(request: Request, pk: int) -> HttpResponse:
    found = get_object_or_404(Acquisition.objects.visible_to(request.user), pk=pk)
    return _trail(request, found, found.study, _about(rows_under(found)), str(found))
