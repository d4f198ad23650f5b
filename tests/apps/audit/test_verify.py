import io
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from threading import Barrier

import pytest
from django.core.management import CommandError, call_command
from django.db import connection, transaction
from django.db.models import F

from apps.acquisitions.models import Acquisition
from apps.analysis.models import Analysis, ListEntry, Measurement
from apps.analysis.queueing import analysis_queue
from apps.audit.models import AuditEvent, ChainHead
from apps.audit.services import log_event, system_user
from apps.audit.verification import faults
from apps.core.models import User
from apps.institutions.models import Institution
from apps.institutions.services import institution_create
from apps.studies.models import Membership
from apps.subjects.models import History, Identity, Subject


def test_whatever_is_done_by_hand_is_found(world):
    taken = world.values({"pwv": 5.5, "hr": 61}, note="As typed", cuff_sbp=120, cuff_dbp=80)
    first = taken.analyses.get()
    second = analysis_queue(taken, cause="retry", wake=False, by=world.system)
    event, last = AuditEvent.objects.filter(pk=7), AuditEvent.objects.first().pk
    acquisition = f"acquisition with id {taken.pk} was changed without an audit event: "

    def go_back():
        Analysis.objects.filter(pk=second.pk).update(is_current=False)
        Analysis.objects.filter(pk=first.pk).update(is_current=True)

    tamperings = [
        (lambda: event.update(actor=world.monitor), "Audit event 7 was changed"),
        (lambda: event.update(payload=""), "details of audit event 7 were changed"),
        (lambda: event.update(payload='{"version": 1, "after": 3}'), "details of audit event 7 were changed"),
        (event.delete, "Audit event 7 is missing"),
        (AuditEvent.objects.filter(pk=last).delete, f"Audit event {last} is missing"),
        (ChainHead.objects.all().delete, "past the recorded end"),
        (lambda: Acquisition.objects.update(cuff_sbp=121), f"{acquisition}cuff_sbp."),
        (lambda: Acquisition.objects.update(note="Retyped"), f"{acquisition}note."),
        (lambda: Acquisition.objects.update(note=""), f"{acquisition}note."),
        (
            lambda: Acquisition.objects.update(recorded_at=F("recorded_at") + timedelta(seconds=1)),
            "recorded_at",
        ),
        (lambda: Subject.objects.update(custom_values={"a": 1}), "custom_values"),
        (lambda: User.objects.filter(username="monitor").update(is_administrator=True), "is_administrator"),
        (lambda: Identity.objects.update(sealed="other"), "sealed"),
        (lambda: world.study.institutions.remove(world.other_institution), "institutions"),
        (History.objects.all().delete, "was removed without an audit event"),
        (
            lambda: Membership.objects.bulk_create(
                [Membership(study=world.study, user=world.outsider, role="monitor")]
            ),
            "was added without an audit event",
        ),
        (lambda: Measurement.objects.filter(measure="pwv").update(value=5.500001), f"of analysis {first.pk}"),
        (Measurement.objects.filter(measure="hr").delete, f"Measurements of analysis {first.pk}"),
        (lambda: ListEntry.objects.update(trial=9), f"Acquisition {taken.pk} is listed under other values"),
        (ListEntry.objects.all().delete, f"Acquisition {taken.pk} is listed under other values"),
        (go_back, "current analysis of acquisition"),
        (lambda: Analysis.objects.update(is_current=False), "current analysis of acquisition"),
    ]
    assert not list(faults())
    for tamper, expected in tamperings:
        with transaction.atomic():
            tamper()
            assert expected in " ".join(faults())
            transaction.set_rollback(True)


def test_the_command_needs_no_key_and_checks_an_anchor(world, settings, tmp_path):
    settings.IDENTITY_KEY_FILE = tmp_path / "absent"
    # What a download notes is no change of the record, even under a field's name.
    log_event(world.study, "report downloaded", by=world.coordinator, after={"institutions": [99]})
    said = io.StringIO()
    call_command("verify", stdout=said)
    assert "All is intact" in said.getvalue()
    anchor, last = said.getvalue().split()[-1], AuditEvent.objects.first()
    call_command("verify", anchor=anchor, stdout=said)

    AuditEvent.objects.filter(pk=last.pk).delete()
    ChainHead.objects.update(sequence=last.pk - 1, hash=AuditEvent.objects.first().hash)
    with pytest.raises(CommandError, match="Faults found: 1"):
        call_command("verify", anchor=anchor, stdout=said)


@pytest.mark.django_db(transaction=True)
def test_the_chain_holds_under_concurrent_writers():
    by, writers, each = system_user("test"), 4, 12
    start = Barrier(writers + 1)

    def work(writer):
        try:
            start.wait()
            if writer == writers:
                return [fault for _ in range(3) for fault in faults()]
            for number in range(each):
                institution_create(
                    code=f"W{writer}-{number}", name=f"W{writer}-{number}", time_zone="UTC", by=by
                )
            return []
        finally:
            connection.close()

    with ThreadPoolExecutor(writers + 1) as pool:
        assert not any(pool.map(work, range(writers + 1)))
    assert Institution.objects.count() == writers * each == AuditEvent.objects.count() - 1
    assert not list(faults())
