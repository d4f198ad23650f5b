"""Uploads, the state of their analyses, and their measurements."""

import datetime
from typing import Any

from django.db.models import Prefetch, QuerySet, Sum
from django.shortcuts import get_object_or_404
from ninja import Field, File, Form, Router, Schema, Status, UploadedFile
from ninja.pagination import paginate

from apps.acquisitions.models import Acquisition
from apps.analysis.intake import acquisition_upload
from apps.analysis.models import Analysis, ListEntry, Measurement
from apps.analysis.standing import COUNTED, Standing, with_standing
from apps.api.models import Scope
from apps.api.v1.access import Call, Pages, Picked, Text, study_of
from apps.api.v1.uploads import UploadIn, fields_of, files_of
from apps.audit.services import log_event
from apps.core.storage import digest_in
from apps.studies.models import Study
from apps.studies.roles import Permission

router = Router(tags=["Acquisitions"])


class AcquisitionOut(Schema):
    id: int
    subject: str = Field(alias="visit.subject.code")
    visit: str = Field(alias="visit.protocol_visit.name")
    date: datetime.date = Field(alias="visit.date")
    operator: str = Field(alias="operator.code")
    probe: str = Field(alias="probe.serial")
    trial: int
    body_site: str
    side: str
    standing: Standing
    state: str = Field(alias="latest.0.state", description="queued, running, done or failed")
    verdict: str = Field(alias="latest.0.verdict", description="good, review or retake, once done")
    reasons: list[str] = Field(alias="latest.0.reasons")
    warnings: list[str] = Field(alias="latest.0.warnings")
    error: str = Field(alias="latest.0.error")
    sha256: list[str]

    @staticmethod
    def resolve_sha256(acquisition: Acquisition) -> list[str]:
        return [digest_in(file.stored) for file in acquisition.raw_files.all()]


class MeasurementOut(Schema):
    acquisition: int = Field(alias="analysis.acquisition_id")
    subject: str = Field(alias="analysis.acquisition.visit.subject.code")
    visit: str = Field(alias="analysis.acquisition.visit.protocol_visit.name")
    operator: str = Field(alias="analysis.acquisition.operator.code")
    trial: int = Field(alias="analysis.acquisition.trial")
    measure: str
    value: float | None
    unit: str = Field(alias="definition.unit")
    ci_low: float | None
    ci_high: float | None
    method: str
    beats_used: int
    reason: str = Field(description="Why there is no value")
    algorithm_version: str = Field(alias="analysis.algorithm_version")
    classifier_version: str = Field(alias="analysis.classifier_version")


def _acquisitions(call: Call, study: Study) -> QuerySet[Any]:
    visible = Acquisition.objects.visible_to(call.user).filter(study=study)
    if Scope.READ not in call.auth.scopes:
        visible = visible.filter(uploaded_by=call.user)
    return _described(visible)


def _entries(call: Call, study: Study, permission: Permission, **wanted: Any) -> QuerySet[ListEntry]:
    given = {name: value for name, value in wanted.items() if value not in (None, "")}
    return ListEntry.objects.visible_to(call.user, permission).filter(study=study, **given)


def _described(acquisitions: QuerySet[Acquisition]) -> QuerySet[Any]:
    current = Analysis.objects.filter(is_current=True).defer("beats", "r_peaks", "parameters")
    return (
        with_standing(acquisitions)
        .select_related("visit__subject", "visit__protocol_visit", "operator", "probe")
        .prefetch_related("raw_files", Prefetch("analyses", current, to_attr="latest"))
        .order_by("pk")
    )


@router.get("studies/{study}/acquisitions", response=list[AcquisitionOut], url_name="acquisitions")
@paginate(Pages)
def list_acquisitions(request: Call, study: str, subject: Text = "", standing: Standing | None = None) -> Any:
    found = study_of(request, study, Scope.READ)
    entries = _entries(request, found, Permission.VIEW, subject__code=subject, standing=standing)
    return Picked(entries.order_by("pk"), entries.count(), _acquisitions(request, found))


@router.post(
    "studies/{study}/acquisitions",
    response={200: AcquisitionOut, 201: AcquisitionOut},
    url_name="acquisitions",
)
def upload_recording(request: Call, study: str, given: Form[UploadIn], file: File[list[UploadedFile]]) -> Any:
    """201 for a new recording, and 200 for one that is already stored, so a repeat is harmless."""
    found = study_of(request, study, Scope.UPLOAD, permission=Permission.UPLOAD)
    fields = fields_of(request, found, given)
    received = acquisition_upload(files=files_of(file, given.sha256), by=request.user, **fields)
    stored = _described(Acquisition.objects.visible_to(request.user)).get(pk=received.acquisition.pk)
    return Status(201 if received.is_new else 200, stored)


@router.get("acquisitions/{int:number}", response=AcquisitionOut, url_name="acquisition")
def get_acquisition(request: Call, number: int) -> Any:
    """Ask until `state` is done or failed."""
    return get_object_or_404(
        _acquisitions(request, study_of(request, None, Scope.READ, Scope.UPLOAD)), pk=number
    )


@router.get("studies/{study}/measurements", response=list[MeasurementOut], url_name="measurements")
@paginate(Pages)
def list_measurements(
    request: Call,
    study: str,
    measure: Text = "",
    subject: Text = "",
    acquisition: int | None = None,
    counted_only: bool = True,
    all_methods: bool = False,
) -> Any:
    """Of the current analyses. `counted_only` keeps to what reports count: good, accepted and imported."""
    found = study_of(request, study, Scope.READ, permission=Permission.VIEW_VALUES)
    entries = _entries(request, found, Permission.VIEW_VALUES, subject__code=subject, pk=acquisition)
    if counted_only:
        entries = entries.filter(standing__in=COUNTED)
    rows = Measurement.objects.filter(analysis__in=entries.values("analysis")).order_by("analysis_id", "pk")
    rows = rows if all_methods else rows.filter(is_primary=True)
    if measure:
        rows = rows.filter(measure=measure)
        count = rows.count()
    else:
        held = Sum("measurement_count" if all_methods else "primary_count", default=0)
        count = entries.aggregate(held=held)["held"]
    log_event(found, "measurements read", by=request.user, after={"token": request.auth.pk})
    current = Measurement.objects.visible_to(request.user).filter(analysis__is_current=True)
    taken = "analysis__acquisition__"
    related = current.select_related(
        f"{taken}visit__subject", f"{taken}visit__protocol_visit", f"{taken}operator"
    )
    return Picked(rows, count, related.defer("analysis__beats", "analysis__r_peaks", "analysis__parameters"))
