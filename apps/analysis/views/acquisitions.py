"""Listing, uploading and correcting acquisitions."""

from functools import partial
from typing import Any

from django.contrib import messages
from django.http import FileResponse, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.urls import reverse
from django.views.decorators.http import require_POST

from apps.acquisitions.models import Acquisition, RawFile
from apps.acquisitions.services import require_may_correct
from apps.analysis import forms, services
from apps.analysis.intake import acquisition_upload
from apps.analysis.listing import AcquisitionFilter, AcquisitionTable, sortable_entries, with_results
from apps.audit.services import log_event
from apps.core.pages import Link, Request, form_page, list_page, posted
from apps.core.sealing import unseal
from apps.core.storage import open_checked
from apps.studies.access import require, study_for, usable_permissions
from apps.studies.roles import Permission

_PREFILLED = ("visit", "operator", "probe", "trial", "body_site", "side", "posture")


def acquisition_for(request: Request, pk: int, permission: Permission = Permission.VIEW) -> Acquisition:
    visible = Acquisition.objects.visible_to(request.user)
    related = visible.select_related("study", "institution", "visit__subject", "operator", "probe")
    acquisition: Acquisition = get_object_or_404(related, pk=pk)
    require(request.user, permission, acquisition)
    return acquisition


def acquisition_list(request: Request, code: str) -> HttpResponse:
    study = request.study = study_for(request.user, code)
    granted = usable_permissions(request.user, study)
    offered = [
        (Permission.UPLOAD, "Upload a recording", "analysis:upload"),
        (Permission.UPLOAD, "Upload many", "imports:start"),
        (Permission.MANAGE_SUBJECTS, "Import values", "imports:table"),
        (Permission.REANALYSE, "Reanalyse", "analysis:reanalyses"),
    ]
    return list_page(
        request,
        sortable_entries(study, request.user),
        AcquisitionTable,
        AcquisitionFilter,
        shown=lambda ids: with_results(
            Acquisition.objects.visible_to(request.user).filter(pk__in=ids), request.user
        ),
        title="Acquisitions",
        empty="Recordings appear here as operators upload them.",
        actions=[
            Link(label, reverse(route, args=[code])) for needed, label, route in offered if needed in granted
        ],
        exclude=AcquisitionTable.hidden_columns(granted),
        study=study,
    )


def upload(request: Request, code: str) -> HttpResponse:
    study = study_for(request.user, code, Permission.UPLOAD)
    initial = {name: request.GET[name] for name in _PREFILLED if name in request.GET}
    form = forms.UploadForm(
        posted(request), request.FILES or None, study=study, user=request.user, initial=initial
    )

    def receive(**fields: Any) -> Acquisition:
        received = acquisition_upload(by=request.user, **fields)
        if not received.is_new:
            messages.info(request, "This file had been uploaded already, so nothing was added or changed.")
        return received.acquisition

    return form_page(
        request,
        form,
        receive,
        title="Upload a recording",
        back=reverse("analysis:list", args=[code]),
        done="",
        template="analysis/upload.html",
        study=study,
    )


def _form_page(request: Request, acquisition: Acquisition, form: Any, act: Any, **page: Any) -> HttpResponse:
    act = partial(act, acquisition=acquisition, by=request.user)
    return form_page(request, form, act, back=acquisition.get_absolute_url(), study=acquisition.study, **page)


def correct(request: Request, pk: int) -> HttpResponse:
    acquisition = acquisition_for(request, pk)
    require_may_correct(request.user, acquisition)
    return _form_page(
        request,
        acquisition,
        forms.CorrectionForm(posted(request), acquisition=acquisition, user=request.user),
        services.acquisition_correct,
        title=f"Correct {acquisition}",
        intro="A change that could move a number makes a new analysis. The earlier one stays readable.",
    )


def decide(request: Request, pk: int) -> HttpResponse:
    acquisition = acquisition_for(request, pk, Permission.REVIEW)
    form = forms.DecisionForm(posted(request), initial={"decision": acquisition.decision})
    form.ask_for_reason(acquisition.version)
    return _form_page(
        request, acquisition, form, services.acquisition_decide, title=f"Accept or reject {acquisition}"
    )


def regional(request: Request, pk: int) -> HttpResponse:
    acquisition = acquisition_for(request, pk)
    require_may_correct(request.user, acquisition)
    return _form_page(
        request,
        acquisition,
        forms.RegionalForm(posted(request), acquisition=acquisition, user=request.user),
        services.regional_pair,
        title="Regional PWV",
        intro=f"This {acquisition.body_site} recording is the distal site. Both recordings need an ECG.",
        submit="Work it out",
        done="",
    )


@require_POST
def retry(request: Request, pk: int) -> HttpResponse:
    return redirect(services.analysis_retry(acquisition=acquisition_for(request, pk), by=request.user))


def download(request: Request, pk: int) -> HttpResponseBase:
    file = get_object_or_404(RawFile.objects.visible_to(request.user), pk=pk)
    name = unseal(file.sealed_name) if file.sealed_name else f"recording-{file.acquisition_id}.npz"
    content = open_checked(file.stored)
    log_event(file, "downloaded", by=request.user)
    printable = "".join(letter for letter in name if letter.isprintable())
    return FileResponse(
        content, as_attachment=True, filename=printable, content_type="application/octet-stream"
    )
