from functools import partial
from importlib import import_module

import pytest
from django.apps import apps
from django.core.exceptions import PermissionDenied, ValidationError
from django.urls import reverse

from apps.analysis.models import Measurement
from apps.analysis.queueing import current_analysis
from apps.analysis.reanalysis import reanalysis_apply, reanalysis_discard, reanalysis_start
from apps.analysis.services import acquisition_correct, acquisition_decide, analysis_retry
from apps.audit.models import AuditEvent
from apps.audit.services import service
from apps.audit.verification import faults
from apps.governance.locking import loose_ends, study_lock, study_unblind, study_unlock
from apps.governance.models import Query, SignOff
from apps.governance.queries import query_answer, query_close, query_raise
from apps.governance.refiling import acquisition_move, visit_update
from apps.governance.signing import standing_sign_offs, state_digest, visit_sign_off
from apps.studies.models import ProtocolVisit, Study
from apps.studies.services import membership_update, protocol_part_add, study_update
from apps.subjects import services as subjects
from apps.subjects.models import Person, Visit
from apps.subjects.scans import scan_add
from tests.apps.forms import errors_of, fields_of, submit
from tests.world import PASSWORD, VISIT_DAY, run_jobs


def sign(world, **fields):
    usual = {"password": PASSWORD, "seen_state": state_digest(world.visit), "by": world.coordinator}
    return visit_sign_off(visit=world.visit, **(usual | fields))


def is_signed(world):
    by_digest = world.visit.pk in standing_sign_offs(Visit.objects.all())
    assert by_digest == world.visit.sign_offs.filter(stands=True).exists()
    return by_digest


def test_a_query_from_raising_to_closing(world, client_of):
    monitor, operator, coordinator = map(client_of, (world.monitor, world.operator, world.coordinator))
    url = submit(monitor, reverse("governance:query_visit", args=[world.visit.pk]), text="<i>Height?</i>").url
    assert "&lt;i&gt;Height?" in operator.get(world.visit.get_absolute_url()).text

    def reply(client, kind, text=""):
        response = submit(client, url, reply=kind, text=text)
        return Query.objects.get().state if response.status_code == 302 else response.status_code

    assert [reply(monitor, "answer", "Myself"), reply(operator, "answer")] == [403, 400]
    opened = fields_of(monitor.get(url)) | {"reply": "close"}
    assert reply(operator, "answer", "Not measured") == "answered"
    stale = monitor.post(url, opened)
    assert "meanwhile" in errors_of(stale)["__all__"] and "Not measured" in stale.text
    assert [reply(operator, "close"), reply(coordinator, "close")] == [403, 403]
    assert reply(monitor, "ask", "Why not?") == "open"
    assert reply(monitor, "close") == "closed"
    assert reply(operator, "answer", "Too late") == 400
    assert not AuditEvent.objects.filter(payload__contains="Not measured")


def test_a_query_outlives_its_raiser_and_not_an_erasure(world):
    query = query_raise(record=world.subject, text="Is this Zoë?", by=world.monitor)
    membership_update(world.monitor.memberships.get(), is_active=False, reason="Left", by=world.system)
    assert query_close(query=query, by=world.coordinator).state == "closed"
    service(Query.erase_for)(world.subject, with_data=False, by=world.system)
    assert not query.messages.exclude(text="")
    sign(world)
    for model in (Query, SignOff):
        service(model.erase_for)(world.subject, with_data=True, by=world.system)
        assert not model.objects.exists()


def test_sign_off_needs_the_right_the_password_and_the_visit_as_it_was_seen(world, client_of):
    with pytest.raises(PermissionDenied):
        sign(world, by=world.monitor)
    client, url = client_of(world.coordinator), reverse("governance:sign_off", args=[world.visit.pk])
    opened = fields_of(client.get(url)) | {"password": PASSWORD}
    world.values({"pwv": 5})
    assert "has changed" in errors_of(client.post(url, opened))["__all__"]
    assert "not your password" in errors_of(submit(client, url, password="wrong"))["password"]
    assert not is_signed(world) and AuditEvent.objects.first().action == "sign-off refused"
    submit(client, url, password=PASSWORD)
    with pytest.raises(ValidationError, match="already"):
        sign(world)
    listed = partial(client.get, reverse("governance:visits", args=["S"]))
    assert "HOME-001" in listed({"signed": "yes"}).text and "HOME-001" not in listed({"signed": "no"}).text
    for _ in range(4):
        with pytest.raises(ValidationError, match="not your password"):
            sign(world, password="wrong")
    with pytest.raises(ValidationError, match="Too many"):
        sign(world)


def test_every_later_change_voids_a_sign_off(world, queued):
    acquisition, other = queued(), world.enrol().visits.get()
    with pytest.raises(ValidationError, match="still being analysed"):
        sign(world)
    stray, why = world.values({"pwv": 6}, visit=other), {"reason": "r", "by": world.coordinator}
    batch = reanalysis_start(study=world.study, by=world.coordinator)
    run_jobs()
    changes = {
        "results": lambda: reanalysis_apply(batch=batch, **why),
        "visit, and back": lambda: [visit_update(world.visit, height_cm=cm, **why) for cm in (170, None)],
        "correction": lambda: acquisition_correct(acquisition=acquisition, trial=2, **why),
        "decision": lambda: acquisition_decide(acquisition=acquisition, decision="rejected", **why),
        "new acquisition": lambda: world.values({"pwv": 5}),
        "in and out": lambda: [
            acquisition_move(acquisition=stray, visit=v, **why) for v in (world.visit, other)
        ],
        "moved away": lambda: acquisition_move(acquisition=acquisition, visit=other, **why),
    }
    for name, change in changes.items():
        sign(world)
        query_raise(record=world.visit, text="No change to the data", by=world.monitor)
        world.values({"pwv": 7}, visit=other)
        assert is_signed(world), name
        change()
        assert not is_signed(world), name


def test_verify_finds_a_wrong_mark_and_the_migration_sets_each_right(world):
    sign(world)
    acquisition_move(
        acquisition=world.values({"pwv": 5}), visit=world.enrol().visits.get(), reason="r", by=world.system
    )
    world.values({"pwv": 6})
    sign(world)
    SignOff.objects.update(stands=True)
    assert list(faults()) == [
        f"The list of visits is wrong about whether sign-off {SignOff.objects.first().pk} still stands."
    ]
    import_module("apps.governance.migrations.0002_signoff_stands").mark_voided(apps, None)
    assert [sign_off.stands for sign_off in SignOff.objects.all()] == [False, True]


def test_a_lock_waits_for_analyses(world, queued):
    why = {"study": world.study, "reason": "r", "by": world.coordinator}
    queued()
    with pytest.raises(ValidationError, match="1 analysis is still pending"):
        study_lock(**why)
    run_jobs()
    batch = reanalysis_start(study=world.study, by=world.coordinator)
    with pytest.raises(ValidationError, match="reanalysis is still open"):
        study_lock(**why)
    reanalysis_discard(batch=batch, by=world.coordinator)
    query_raise(record=world.visit, text="?", by=world.monitor)
    assert (
        dict(loose_ends(world.study)).items() >= {"Queries not closed": 1, "Visits not signed off": 1}.items()
    )
    assert study_lock(**why).is_locked


def test_a_locked_study_refuses_every_write_until_it_is_unlocked(world, queued):
    acquisition, other = world.values({"pwv": 5}), world.enrol().visits.get()
    query, study, subject = (
        query_raise(record=acquisition, text="?", by=world.monitor),
        world.study,
        world.subject,
    )
    why = {"reason": "r", "by": world.system}
    study_lock(study=study, **why)
    events = AuditEvent.objects.count()
    for write in (
        world.enrol,
        queued,
        partial(world.values, {"pwv": 5}),
        partial(sign, world),
        partial(study_update, study=study, title="T", **why),
        partial(protocol_part_add, ProtocolVisit, study=study, name="V", by=world.system),
        partial(subjects.subject_data_update, subject, group="g", **why),
        partial(subjects.identity_set, subject=subject, person=Person("N"), **why),
        partial(subjects.subject_withdraw, subject=subject, withdrawn_on=VISIT_DAY, **why),
        partial(subjects.subject_complete, subject=subject, completed_on=VISIT_DAY, **why),
        partial(scan_add, consent=subject.consents.get(), scan=b"%PDF-", by=world.system),
        partial(visit_update, world.visit, height_cm=170, **why),
        partial(acquisition_correct, acquisition=acquisition, trial=2, **why),
        partial(acquisition_decide, acquisition=acquisition, decision="rejected", **why),
        partial(acquisition_move, acquisition=acquisition, visit=other, **why),
        partial(analysis_retry, acquisition=acquisition, by=world.system),
        partial(reanalysis_start, study=study, by=world.system),
        partial(query_raise, record=subject, text="?", by=world.monitor),
        partial(query_answer, query=query, text="!", by=world.operator),
        partial(query_close, query=query, by=world.monitor),
    ):
        with pytest.raises(PermissionDenied, match="locked"):
            write()
    assert AuditEvent.objects.count() == events
    with pytest.raises(ValidationError, match="Say why"):
        study_unlock(study=study, reason=" ", by=world.coordinator)
    for user in (world.elsewhere, world.monitor, world.administrator):
        with pytest.raises(PermissionDenied):
            study_unlock(study=study, reason="r", by=user)
    study_unlock(study=study, reason="A late recording", by=world.coordinator)
    assert AuditEvent.objects.get(action="unlocked").details["reason"] == "A late recording"
    assert world.values({"pwv": 5}).pk


def test_a_job_stores_nothing_in_a_locked_study(world, queued):
    acquisition = queued()
    world.change(world.study, status="locked")
    run_jobs()
    assert "locked" in current_analysis(acquisition).error and not Measurement.objects.exists()


def test_unblinding_after_the_lock(world, client_of):
    world.change(world.study, is_blinded=True)
    world.values({"pwv": 5})
    client = client_of(world.coordinator)
    submit(client, reverse("governance:lock", args=["S"]), reason="Done")
    for fields in ({"reason": "", "by": world.coordinator}, {"reason": "Curious", "by": world.operator}):
        with pytest.raises((ValidationError, PermissionDenied)):
            study_unblind(study=world.study, **fields)
    assert not Measurement.objects.visible_to(world.operator)
    submit(client, reverse("governance:unblind", args=["S"]), reason="The analysis is final")
    study = Study.objects.get(code="S", status="locked")
    assert Measurement.objects.visible_to(world.operator) and study.was_measured_blind()
