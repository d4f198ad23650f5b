import os
import stat
import time

import pytest
from django.apps import apps
from django.core.exceptions import ValidationError
from django.core.files.storage import default_storage
from django.core.management import call_command

from apps.audit.models import AuditEvent
from apps.core.forms import NumberField
from apps.core.models import Record
from apps.core.scratch import ABANDONED_AFTER_S, clear_abandoned, scratch_folder
from apps.core.sealing import IdentityKeyError
from apps.core.storage import DamagedFileError, read_bytes, store_bytes
from apps.institutions.services import institution_update
from hemostudy.site.keys import read_or_create


def test_the_migrations_match_the_models(db):
    call_command("makemigrations", "--check", "--dry-run", verbosity=0)


def test_a_record_cannot_be_saved_outside_a_service(world):
    with pytest.raises(RuntimeError, match="outside a service"):
        world.subject.save()


def test_a_change_is_logged_with_who_what_and_why(world):
    institution_update(world.institution, name="Renamed", reason="Merger", by=world.administrator)
    event = AuditEvent.objects.first()
    assert event.actor == world.administrator
    told = [event.details[part] for part in ("before", "after", "reason")]
    assert told == [{"name": "Home Hospital"}, {"name": "Renamed"}, "Merger"]


def test_every_record_has_its_event(world):
    world.upload()
    logged = set(AuditEvent.objects.filter(action="created").values_list("record_type", "record_id"))
    for model in apps.get_models():
        if issubclass(model, Record):
            assert {(model._meta.label_lower, record.pk) for record in model.objects.all()} <= logged


def test_no_table_holds_a_name_in_the_clear(world):
    world.upload()
    for model in apps.get_models():
        assert "Planted" not in str(list(model._default_manager.values_list())), model


def test_a_lost_identity_key_is_reported_and_not_replaced(world, settings, tmp_path):
    settings.IDENTITY_KEY_FILE = tmp_path / "identity.key"
    with pytest.raises(IdentityKeyError, match="missing"):
        world.enrol()
    assert not settings.IDENTITY_KEY_FILE.exists()


def test_a_generated_key_is_private_and_stays(tmp_path):
    path = tmp_path / "keys" / "secret.key"
    assert read_or_create(path, lambda: "first") == read_or_create(path, lambda: "second") == "first"
    assert stat.S_IMODE(path.stat().st_mode) == 0o600


def test_only_passing_files_that_lay_untouched_for_a_day_are_cleared(settings, tmp_path):
    settings.DATA_DIR, settings.SCRATCH_DIR = tmp_path, tmp_path / "scratch"
    abandoned = ["scratch/half.upload.csv", "scratch/export/data.csv", "raw/drafts/old.part", "cache/a/1/0"]
    kept = ["cache/a/new/0", "raw/ab/stored", "raw/drafts/new.part", "scratch/new.upload.csv"]
    long_ago = time.time() - ABANDONED_AFTER_S - 60
    for name in abandoned + kept:
        (path := tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        path.touch()
        if "new" not in name:
            for aged in (path, path.parent):
                os.utime(aged, (long_ago, long_ago))
    with scratch_folder() as in_use:
        clear_abandoned()
        assert in_use.is_dir()
    assert sorted(str(path.relative_to(tmp_path)) for path in tmp_path.rglob("*") if path.is_file()) == kept


def test_a_damaged_file_is_never_served_and_is_mended_by_storing_it_again():
    name = store_bytes(b"samples", folder="raw")
    with default_storage.open(name, "wb") as file:
        file.write(b"sample5")
    with pytest.raises(DamagedFileError, match="damaged"):
        read_bytes(name)
    assert read_bytes(store_bytes(b"samples", folder="raw")) == b"samples"


@pytest.mark.parametrize(
    ("typed", "value"), [("20,3", 20.3), (" 20.3 ", 20.3), ("0,125", 0.125), ("-6,1", -6.1)]
)
def test_a_decimal_comma_is_a_decimal_point(typed, value):
    assert NumberField().clean(typed) == value


def test_a_comma_that_may_mark_thousands_is_asked_about():
    with pytest.raises(ValidationError, match=r"12500 or 12\.500"):
        NumberField().clean("12,500")
