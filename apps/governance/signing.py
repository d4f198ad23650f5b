"""Sign-off of visits.

A sign-off keeps a digest of the visit's state and stands while that still matches. So no other service has to
know of it, and none can forget to void it.
"""

import hashlib
from collections import defaultdict
from dataclasses import dataclass
from datetime import timedelta

from django.core.exceptions import ValidationError
from django.db.models import QuerySet
from django.utils import timezone

from apps.acquisitions.models import Acquisition
from apps.analysis.models import Analysis, Reanalysis
from apps.audit.models import AuditEvent
from apps.audit.services import create, log_event, service
from apps.audit.upkeep import follow
from apps.core.models import User
from apps.governance.models import SignOff, VisitPlan
from apps.jobs.models import Job
from apps.studies.access import require
from apps.studies.roles import Permission
from apps.subjects.models import Visit

MOVED_OUT = "acquisition moved out"
_WRONG_PASSWORD = "sign-off refused"
_MOST_WRONG_PASSWORDS, _COOLING_MINUTES = 5, 15


def state_digests(visits: QuerySet[Visit]) -> dict[int, str]:
    """By the visit's id. Versions only rise, so a change that is taken back does not restore a digest."""
    ids = visits.values("pk")
    current = Analysis.objects.filter(acquisition__visit__in=ids, is_current=True)
    departures = AuditEvent.objects.filter(record_type="subjects.visit", record_id__in=ids, action=MOVED_OUT)
    parts: dict[int, list[str]] = defaultdict(list)
    for rows in (
        visits.values_list("pk", "version", "plan__version"),
        current.values_list("acquisition__visit", "acquisition", "acquisition__version", "pk", "version"),
        departures.values_list("record_id", "sequence"),
    ):
        for pk, *facts in rows.order_by().iterator():
            parts[pk].append(repr(facts))
    return {pk: hashlib.sha256("".join(sorted(facts)).encode()).hexdigest() for pk, facts in parts.items()}


def state_digest(visit: Visit) -> str:
    return state_digests(Visit.objects.filter(pk=visit.pk))[visit.pk]


@dataclass(frozen=True)
class SignOffState:
    sign_off: SignOff
    stands: bool

    @property
    def label(self) -> str:
        return "Signed" if self.stands else "Voided"

    @property
    def tone(self) -> str:
        return "good" if self.stands else "review"


def sign_off_states(visits: QuerySet[Visit]) -> dict[int, SignOffState]:
    """The latest sign-off of each of these visits that has one."""
    sign_offs = SignOff.objects.filter(visit__in=visits.values("pk"))
    latest = {sign_off.visit_id: sign_off for sign_off in sign_offs.select_related("signed_by")}
    digests = state_digests(Visit.objects.filter(pk__in=sign_offs.values("visit"))) if latest else {}
    return {pk: SignOffState(last, last.state_digest == digests.get(pk)) for pk, last in latest.items()}


def standing_sign_offs(visits: QuerySet[Visit]) -> dict[int, SignOff]:
    return {pk: state.sign_off for pk, state in sign_off_states(visits).items() if state.stands}


def wrongly_marked(sign_offs: QuerySet[SignOff]) -> list[int]:
    """Those whose `stands` is not what their digest says."""
    marked = list(sign_offs.values_list("pk", "visit", "state_digest", "stands"))
    digests = state_digests(Visit.objects.filter(pk__in=sign_offs.values("visit"))) if marked else {}
    return [pk for pk, visit, digest, stands in marked if stands != (digest == digests[visit])]


def _mark_voided(**lookup: list[int]) -> None:
    for pk in wrongly_marked(SignOff.objects.filter(stands=True, **lookup)):
        SignOff.objects.filter(pk=pk).update(stands=False)


def follow_visits() -> None:
    def of_visits(visits: list[int]) -> None:
        _mark_voided(visit__in=visits)

    def of_batches(batches: list[int]) -> None:
        _mark_voided(visit__subject__study__reanalyses__in=batches)

    follow(Visit, lambda visit: visit.pk, of_visits)
    follow(VisitPlan, lambda plan: plan.visit_id, of_visits)
    follow(Acquisition, lambda acquisition: acquisition.visit_id, of_visits)
    follow(Analysis, lambda found: found.acquisition.visit_id if found.is_current else None, of_visits)
    follow(Reanalysis, lambda batch: batch.pk if batch.is_applied else None, of_batches)


def visit_sign_off(*, visit: Visit, password: str, seen_state: str, by: User) -> SignOff:
    """`seen_state` is the `state_digest` of what the signer was shown.

    Not itself a service: hashing the password is slow, and a refusal must stay in the log.
    """
    require(by, Permission.SIGN_OFF, visit)
    since = timezone.now() - timedelta(minutes=_COOLING_MINUTES)
    wrong = AuditEvent.objects.filter(actor=by, action=_WRONG_PASSWORD, at__gte=since)
    if wrong.count() >= _MOST_WRONG_PASSWORDS:
        raise ValidationError({"password": f"Too many wrong passwords. Wait {_COOLING_MINUTES} minutes."})
    if not by.check_password(password):
        log_event(visit, _WRONG_PASSWORD, by=by, reason="Wrong password")
        raise ValidationError({"password": "This is not your password."})
    return _sign(visit, seen_state, by)


@service
def _sign(visit: Visit, seen_state: str, by: User) -> SignOff:
    require(by, Permission.SIGN_OFF, visit)
    pending = (Job.State.QUEUED, Job.State.RUNNING)
    if Analysis.objects.filter(acquisition__visit=visit, is_current=True, state__in=pending).exists():
        raise ValidationError("A recording of this visit is still being analysed. Wait for its verdict.")
    if seen_state != state_digest(visit):
        raise ValidationError("The visit has changed since you opened it. Look at it again, then sign.")
    if earlier := visit.sign_offs.filter(state_digest=seen_state).first():
        raise ValidationError(f"{earlier.signed_by} has signed this visit already.")
    return create(SignOff(visit=visit, signed_by=by, state_digest=seen_state), by=by)
