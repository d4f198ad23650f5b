import hashlib
import io
import json
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import pytest
import wfdb
from django.apps import apps
from django.core.exceptions import PermissionDenied, ValidationError
from django.core.files.storage import default_storage
from django.db import connection
from django.urls import reverse

from apps.acquisitions.files import Incoming, load_stored
from apps.acquisitions.models import Acquisition, KnownLayout, RawFile
from apps.analysis.intake import acquisition_upload
from apps.analysis.models import Analysis, Measurement
from apps.analysis.reanalysis import reanalysis_apply, reanalysis_start
from apps.analysis.services import acquisition_correct
from apps.audit.models import AuditEvent
from apps.audit.verification import faults
from apps.exports.services import export_request
from apps.governance.locking import study_lock, study_unlock
from apps.governance.queries import query_answer, query_raise
from apps.governance.refiling import acquisition_move
from apps.privacy.erasure import subject_erase
from apps.privacy.mentions import Mentions
from apps.studies.models import StudyField
from apps.studies.services import protocol_part_add
from apps.subjects.models import ConsentScan, Identity, Person
from apps.subjects.scans import scan_add
from apps.subjects.services import (
    identity_set,
    identity_view,
    subject_data_update,
    subject_reopen,
    subject_withdraw,
)
from hemostudy.simulate import simulate_recording
from tests.apps.forms import errors_of, submit
from tests.world import NAME, VISIT_DAY, run_jobs

SURNAME = "Planted"


@pytest.fixture(autouse=True)
def store(settings, tmp_path):
    """A file store that holds this test's files alone."""
    default = {"BACKEND": "apps.core.storage.DurableStorage", "OPTIONS": {"location": tmp_path / "store"}}
    settings.STORAGES = settings.STORAGES | {"default": default}
    return tmp_path / "store"


def named_file(folder, seed=1):
    """The name is in its header, and in the name of a column."""
    rows = np.column_stack([np.arange(8000) / 1000, *pulses(seed)])
    path = folder / f"{NAME} {seed}.csv"
    heading = f"# Patient: {NAME}\ntime,near {NAME},far"
    np.savetxt(path, rows, "%.6f", ",", header=heading, comments="", encoding="utf-8")
    return path


def pulses(seed):
    channels = simulate_recording("optical", seed=seed, duration_s=8, rate_hz=1000).recording.channels
    return [channel.samples for channel in channels if channel.role in ("proximal", "distal")]


def upload_named(world, folder, seed=1, **fields):
    return world.upload(named_file(folder, seed), channel_roles=f"proximal=near {NAME},distal=far", **fields)


def unpacked(content):
    if not content.startswith(b"PK"):
        return content
    archive = zipfile.ZipFile(io.BytesIO(content))
    return b"".join(name.encode() + unpacked(archive.read(name)) for name in archive.namelist())


def places_of(secrets, store):
    """Tables, stored files, and the bytes of SQLite's own files."""
    contents = {
        f"file {p}": p.name.encode() + unpacked(p.read_bytes()) for p in store.rglob("*") if p.is_file()
    }
    for model in apps.get_models():
        contents[model._meta.label] = repr(list(model._base_manager.values_list())).encode()
    if connection.vendor == "sqlite":
        database = Path(connection.settings_dict["NAME"])
        # Closing a second handle on the database would drop this process's locks on it.
        for path in (database, Path(f"{database}-wal")):
            contents[path.name] = subprocess.run(["cat", path], capture_output=True).stdout
    spellings = [secret.encode(code) for secret in secrets for code in ("utf-8", "utf-16-le", "utf-32-le")]
    return {place for place, content in contents.items() if any(text in content for text in spellings)}


def values_of(acquisition):
    rows = Measurement.objects.filter(analysis__acquisition=acquisition, analysis__is_current=True)
    return list(rows.values_list("measure", "method", "value", "reason"))


def plant_everywhere(world, folder):
    """Returns the subject's recording, and one that was moved to another subject."""
    by, subject, typed = world.coordinator, world.subject, f"about {NAME}"
    for level in ("subject", "visit"):
        protocol_part_add(
            StudyField, study=world.study, key=level, label=level, level=level, kind="text", by=by
        )
    subject_data_update(
        subject, custom={"subject": typed}, code="Zoe-Planted-Name", group=NAME, reason=typed, by=by
    )
    subject_data_update(world.visit, custom={"visit": typed}, weight_kg=71.375, reason=typed, by=by)
    subject_data_update(subject.history, medication_note=typed, reason=typed, by=by)
    identity_view(subject=subject, purpose=typed, by=by)
    scan_add(consent=subject.consents.get(), scan=f"%PDF-1.4 {NAME}".encode(), by=by)
    other = world.enrol("Someone Else").visits.get()
    # Filed under the wrong subject first, so its early events are someone else's.
    own = upload_named(world, folder, visit=other, note=typed, place=NAME, remember_layout=True)
    acquisition_move(acquisition=own, visit=world.visit, reason=f"It is {SURNAME}'s", by=by)
    acquisition_correct(acquisition=own, cuff_sbp=131, reason=f"Mrs {SURNAME} said so", by=by)
    run_jobs()
    # What a reader says about a file can quote it.
    world.change(own.analyses.last(), warnings=[f"“near {NAME}” is odd"], error=f"No column {NAME}")
    gone = world.values({"pwv": 6.25}, trial=2, note=f"Not {NAME}, but her sister")
    acquisition_move(acquisition=gone, visit=other, reason=f"Not {SURNAME}", by=by)
    query_answer(query=query_raise(record=own, text=typed, by=world.monitor), text=typed, by=by)
    export_request(study=world.study, by=by)
    run_jobs()
    study_lock(study=world.study, reason="Done", by=by)
    study_unlock(study=world.study, reason=f"To erase {NAME}", by=by)
    return own, gone


@pytest.mark.django_db(transaction=True)
@pytest.mark.parametrize("with_data", [False, True])
def test_a_planted_name_is_found_nowhere(world, client_of, tmp_path, store, with_data):
    world.change(world.study, erasure_removes_data=with_data)
    own, gone = plant_everywhere(world, tmp_path)
    before, identity = values_of(own), Identity.objects.get(subject=world.subject)
    secrets = [
        SURNAME,
        identity.sealed,
        identity.fingerprint,
        own.raw_files.get().sealed_name,
        hashlib.sha256(named_file(tmp_path).read_bytes()).hexdigest(),
        ConsentScan.objects.get().stored[-64:],
        KnownLayout.objects.get().columns_digest,
        *(["71.375"] if with_data else []),
    ]
    assert all(places_of([secret], store) for secret in secrets)
    assert not list(faults())

    client, url = client_of(world.coordinator), reverse("privacy:erase", args=[world.subject.pk])
    answer = submit(client, url, code=world.subject.code, reason=f"Mrs {SURNAME} asked", with_data=with_data)
    assert answer.status_code == 302

    assert not places_of(secrets, store)
    assert not list(faults())
    assert "erased" in client.get(answer.url).text
    assert client.get(reverse("audit:subject", args=[world.subject.pk])).status_code == 200
    last = AuditEvent.objects.first()
    assert (last.action, last.actor, last.details["reason"]) == ("erased", world.coordinator, "Mrs * asked")
    assert Acquisition.objects.get(pk=gone.pk).note == "Not (erased), but her sister"
    assert values_of(gone) == [("pwv", "", 6.25, "")]
    if with_data:
        assert list(Acquisition.objects.all()) == [gone] and not world.subject.visits.exists()
        assert not [path for path in store.rglob("*") if path.is_file()]
    else:
        assert values_of(own) == before and dict(row[::2] for row in before)["pwv"]
        assert AuditEvent.objects.filter(payload__contains='"cuff_sbp": 131').exists()
        batch = reanalysis_start(study=world.study, by=world.coordinator)
        run_jobs()
        reanalysis_apply(batch=batch, reason="Check", by=world.coordinator)
        assert own.analyses.get(is_current=True).batch == batch and values_of(own) == before
    assert subject_erase(subject=world.subject, reason="Once more", by=world.coordinator).is_complete
    assert not list(faults())


def erase(world, **options):
    return subject_erase(**({"subject": world.subject, "reason": "Asked", "by": world.coordinator} | options))


def test_it_needs_the_code_a_reason_the_right_and_an_open_study(world, client_of):
    client, url = client_of(world.coordinator), reverse("privacy:erase", args=[world.subject.pk])
    assert set(errors_of(submit(client, url, code="HOME-002", reason=" "))) == {"code", "reason"}
    stale = submit(client, url, code=world.subject.code, reason="Asked", with_data=True)
    assert "rule on erasure has just changed" in stale.text
    for user in (world.operator, world.elsewhere, world.administrator):
        with pytest.raises(PermissionDenied):
            erase(world, by=user)
    world.change(world.study, status="locked")
    with pytest.raises(PermissionDenied, match="locked"):
        erase(world)
    assert Identity.objects.exists()


def test_nothing_brings_the_name_back(world):
    erase(world)
    subject_withdraw(subject=world.subject, withdrawn_on=VISIT_DAY, reason="Left", by=world.coordinator)
    for attempt in (
        lambda: scan_add(consent=world.subject.consents.get(), scan=b"%PDF-", by=world.coordinator),
        lambda: world.values({"pwv": 5}),
        lambda: identity_set(
            subject=world.subject, person=Person(NAME), reason="Again", by=world.coordinator
        ),
        lambda: subject_reopen(subject=world.subject, reason="Again", by=world.coordinator),
    ):
        with pytest.raises(ValidationError, match="was erased"):
            attempt()


def test_an_erased_payload_is_told_from_a_tampered_one(world):
    subject_data_update(world.visit, weight_kg=70, reason="Typed", by=world.coordinator)
    event = AuditEvent.objects.first()
    tamper = AuditEvent.objects.filter(pk=event.pk).update
    tamper(payload=event.payload.replace("Typed", "Other"))
    with pytest.raises(ValidationError, match="changed by hand"):
        erase(world)
    tamper(payload=event.payload)
    erase(world)
    assert not list(faults())
    for payload in ("", event.payload):
        tamper(payload=payload)
        assert f"The details of audit event {event.pk} were changed." in list(faults())


def test_shared_unreadable_and_undeletable_files(world, tmp_path, monkeypatch):
    shared = upload_named(world, tmp_path, analyse=False).raw_files.get()
    twin = world.enrol(study=world.other_study).visits.get()
    upload_named(world, tmp_path, visit=twin, by=world.system, analyse=False)
    damaged = upload_named(world, tmp_path, seed=2, trial=2, analyse=False).raw_files.get()
    Path(default_storage.path(damaged.stored)).write_text(NAME)

    world.change(shared.acquisition.analyses.get(), state="running")
    with pytest.raises(ValidationError, match="being worked on"):
        erase(world)
    world.change(shared.acquisition.analyses.get(), state="failed")

    with monkeypatch.context() as patch:
        patch.setattr("os.remove", lambda path: Path(path, "no such folder").touch())
        erased = erase(world)
    assert (erased.shared, erased.unreadable, erased.is_complete) == (1, 1, False)
    assert ["Erase the subject again" in fault for fault in faults()] == [True]
    erase(world)
    assert default_storage.exists(shared.stored) and not default_storage.exists(damaged.stored)
    assert not RawFile.objects.filter(pk=damaged.pk).exists() and not list(faults())
    for other in Analysis.objects.exclude(acquisition=damaged.acquisition):
        world.change(other, state="failed")
    run_jobs()
    assert "has no recording" in damaged.acquisition.analyses.get().error


def test_a_record_of_several_files_becomes_one_copy(world, tmp_path):
    signals = np.column_stack(pulses(1))
    wfdb.wrsamp(
        SURNAME, 1000, ["V", "V"], ["proximal", "distal"], signals, fmt=["16", "16"], write_dir=tmp_path
    )
    files = [Incoming(tmp_path / f"{SURNAME}.{suffix}", f"{SURNAME}.{suffix}") for suffix in ("hea", "dat")]
    taken = acquisition_upload(
        files=files, visit=world.visit, operator=world.operator_a, probe=world.probe, by=world.operator
    ).acquisition
    before, originals = load_stored(taken).channels, [file.stored for file in taken.raw_files.all()]
    erase(world)
    assert taken.raw_files.count() == 1 and not any(map(default_storage.exists, originals))
    for old, new in zip(before, load_stored(taken).channels, strict=True):
        assert (old.role, old.rate_hz) == (new.role, new.rate_hz) and np.array_equal(old.samples, new.samples)
    assert not list(faults())


def test_removing_data_that_another_subjects_old_analysis_was_paired_with(world):
    world.change(world.study, erasure_removes_data=True)
    other = world.values({"pwv": 7}, visit=world.enrol().visits.get()).analyses.get()
    world.change(other, partner=world.values({"pwv": 5}))
    erase(world)
    assert Analysis.objects.get().partner is None and not list(faults())


def test_a_subjects_own_copy(world, client_of, tmp_path, store):
    own = upload_named(world, tmp_path, note="Felt dizzy", analyse=False)
    world.values({"pwv": 6.125}, trial=2)
    other = world.enrol("Someone Else")
    world.values({"pwv": 9.875}, visit=other.visits.get())
    scan_add(consent=world.subject.consents.get(), scan=b"%PDF-1.4 signed", by=world.coordinator)
    stored = set(store.rglob("*"))

    answer = client_of(world.coordinator).get(reverse("privacy:export", args=[world.subject.pk]))
    content = b"".join(answer.streaming_content)
    archive, text = zipfile.ZipFile(io.BytesIO(content)), unpacked(content).decode()
    assert json.loads(archive.read("person.json"))["identity"]["name"] == NAME
    assert archive.read(f"recordings/{own.pk}/{NAME}.csv") == named_file(tmp_path).read_bytes()
    tables = "".join(archive.read(name).decode() for name in archive.namelist() if name.startswith("data"))
    assert "6.125" in tables and "Felt dizzy" in tables and "%PDF-1.4 signed" in text
    assert "9.875" not in tables and other.code not in text
    assert set(store.rglob("*")) == stored
    assert AuditEvent.objects.first().action == "exported for the subject"


@pytest.mark.parametrize(
    ("text", "left"),
    [
        ("sister of ZOE YOUNG.", "sister of (erased)."),
        ("Young, Zoe\u0308 called", "(erased) called"),
        ("zoe_young.csv", "(erased).csv"),
        ("ring 555 0100 22", "ring (erased)"),
        ("a young control", "a young control"),
        ("Zoe Youngman", "Zoe Youngman"),
    ],
)
def test_what_counts_as_a_mention(text, left):
    assert Mentions(Person("Zoë Young", contact="555-0100-22")).struck_from(text) == left
