"""The page of one visit, which walks its operators through the measurements."""

from functools import partial
from typing import Any

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render

from apps.acquisitions.models import Acquisition
from apps.analysis.intake import acquisition_upload, values_import
from apps.analysis.listing import AcquisitionTable, with_results
from apps.analysis.queueing import current_analysis
from apps.core.navigation import tabs
from apps.core.pages import Request, form_page, posted
from apps.governance import forms
from apps.governance.models import Query, VisitPlan
from apps.governance.planning import plan_change, visit_start
from apps.governance.signing import sign_off_states, state_digest, visit_sign_off
from apps.governance.steps import Step, kept_order, latest_step, next_step, steps_of
from apps.operators.models import Operator
from apps.probes.models import REFERENCE_DEVICE
from apps.studies.access import require, usable_permissions
from apps.studies.roles import Permission
from apps.subjects.custom_fields import shown_values
from apps.subjects.models import Visit
from apps.subjects.schedule import attendance, in_words, window_of

_TEMPLATE = "governance/visit.html"


def visit_for(request: Request, pk: int, permission: Permission = Permission.VIEW) -> Visit:
    visits = Visit.objects.visible_to(request.user)
    visit: Visit = get_object_or_404(
        visits.select_related("subject__study", "subject__institution", "protocol_visit"), pk=pk
    )
    require(request.user, permission, visit)
    return visit


def _overview(request: Request, visit: Visit) -> dict[str, Any]:
    user, granted = request.user, usable_permissions(request.user, visit)
    # Read first, so that nothing on the page is older than it.
    state = state_digest(visit)
    visit.refresh_from_db()
    acquisitions = Acquisition.objects.visible_to(user).filter(visit=visit).order_by("recorded_at", "pk")
    rows = with_results(acquisitions, user)
    plan = VisitPlan.objects.filter(visit=visit).first()
    steps = steps_of([plan], rows)[visit.pk] if plan else []
    window = window_of(visit.protocol_visit, attendance(visit.subject))
    hidden = ["subject", "visit", *AcquisitionTable.hidden_columns(granted)]
    return {
        "study": visit.subject.study,
        "tab": "Visits",
        "visit": visit,
        "state": state,
        "granted": granted,
        "more_actions": [tab for tab in tabs("VISIT_ACTIONS") if tab.permission in granted],
        "plan": plan,
        "steps": steps,
        "is_complete": bool(steps) and next_step(steps) is None,
        "kept_order": kept_order(steps),
        "window": window,
        "outside": in_words(window.days_outside(visit.date)) if window else "",
        "own_fields": shown_values(visit, granted),
        "signed": sign_off_states(Visit.objects.filter(pk=visit.pk)).get(visit.pk),
        "queries": Query.objects.visible_to(user).filter(visit=visit).with_records(),
        "table": AcquisitionTable(rows, orderable=False, exclude=hidden),
    }


def visit_page(request: Request, pk: int) -> HttpResponse:
    visit = visit_for(request, pk, Permission.UPLOAD if request.method == "POST" else Permission.VIEW)
    if "seen" in request.GET and request.GET["seen"] == state_digest(visit):
        return HttpResponse(status=204)
    context = _overview(request, visit)
    page = partial(
        form_page, request, title=str(visit), back=visit.get_absolute_url(), done="", template=_TEMPLATE
    )
    if request.method != "POST" and (
        Permission.UPLOAD not in context["granted"] or visit.subject.withdrawn_on
    ):
        return render(request, _TEMPLATE, context)
    if context["plan"]:
        return _measuring(request, visit, context, page)
    if request.method != "POST" and visit.date != visit.subject.institution.today():
        return render(request, _TEMPLATE, context)
    form = forms.PlanForm(posted(request), visit=visit, user=request.user)
    return page(form, partial(visit_start, visit=visit, by=request.user), **context)


def _measuring(request: Request, visit: Visit, context: dict[str, Any], page: Any) -> HttpResponse:
    steps, user = context["steps"], request.user
    asked = (posted(request) or request.GET).get("step")
    step = next((step for step in steps if step.key == asked), None)
    if request.method == "POST" and step is None:
        messages.warning(request, "Someone else has started or changed this visit, so nothing was saved.")
        return redirect(visit)
    if step is None:
        step = next_step(steps)
        context |= _latest_verdict(visit, steps, step, context["granted"])
    context["step"] = step
    is_waiting = "analysis" in context and context["analysis"].is_pending
    own = Operator.objects.filter(user=user).first()
    may_record = step and (own in (None, step.operator) or Permission.REVIEW in context["granted"])
    if step is None or is_waiting or not (may_record or request.method == "POST"):
        return render(request, _TEMPLATE, context)

    is_typed = step.probe.kind == REFERENCE_DEVICE

    def receive(**fields: Any) -> None:
        if not (values_import if is_typed else acquisition_upload)(by=user, **fields).is_new:
            messages.warning(request, "This had been received already, so nothing was added.")

    of_step: dict[str, Any] = {"visit": visit, "step": step, "user": user}
    form = (
        forms.StepValuesForm(posted(request), **of_step)
        if is_typed
        else forms.StepUploadForm(posted(request), request.FILES or None, **of_step)
    )
    response: HttpResponse = page(form, receive, probe_warning=step.probe.warning_on(visit.date), **context)
    return response


def _latest_verdict(visit: Visit, steps: list[Step], coming: Step | None, granted: Any) -> dict[str, Any]:
    """What analysis/verdict.html needs."""
    latest = latest_step(steps)
    if latest is None:
        return {}
    acquisition = latest.acquisitions[-1]
    analysis = current_analysis(acquisition)
    return {
        "acquisition": acquisition,
        "analysis": analysis,
        "valid_beats": sum(beat["valid"] for beat in analysis.beats),
        "sees_values": Permission.VIEW_VALUES in granted,
        "refresh_url": visit.get_absolute_url(),
        "again_url": f"?step={latest.key}" if latest != coming and analysis.verdict != "good" else "",
    }


def change_plan(request: Request, pk: int) -> HttpResponse:
    visit = visit_for(request, pk, Permission.MANAGE_SUBJECTS)
    plan = VisitPlan.objects.filter(visit=visit).first()
    if plan is None:
        return redirect(visit)
    return form_page(
        request,
        forms.PlanForm(posted(request), visit=visit, user=request.user, plan=plan),
        partial(plan_change, plan=plan, by=request.user),
        title=f"Change the plan of {visit}",
        intro="The order is not drawn again: a new operator or probe takes the place of the one that leaves.",
        back=visit.get_absolute_url(),
        study=visit.subject.study,
    )


def sign_off(request: Request, pk: int) -> HttpResponse:
    visit = visit_for(request, pk, Permission.SIGN_OFF)
    context = _overview(request, visit)
    return form_page(
        request,
        forms.SignOffForm(posted(request), initial={"seen_state": context["state"]}),
        partial(visit_sign_off, visit=visit, by=request.user),
        title=f"Sign off {visit}",
        back=visit.get_absolute_url(),
        done="The visit is signed off.",
        template="governance/sign_off.html",
        unresolved=context["queries"].unresolved().count(),
        **context,
    )
