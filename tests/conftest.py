import gc

import pytest

from benchmarks.shared_data import DATA

# With SciPy and Django loaded, frequent collections take a good part of the suite's time.
gc.set_threshold(50_000)


@pytest.fixture(scope="session")
def real_data():
    if not DATA.is_dir():
        pytest.skip("the real recordings are absent: set HEMOSTUDY_REAL_DATA to their folder")
    return DATA


@pytest.fixture(scope="session")
def django_db_modify_db_settings(request):
    from django.db import connection

    # Each pytest process already has a data folder, and so a SQLite file, of its own.
    if connection.vendor != "sqlite":
        request.getfixturevalue("django_db_modify_db_settings_parallel_suffix")


@pytest.fixture
def world(db):
    from apps.analysis.entries import wrongly_listed
    from apps.governance.models import SignOff
    from apps.governance.signing import wrongly_marked
    from tests.world import World

    yield World()
    # Whatever the test did, what lists filter by has followed.
    assert not wrongly_listed() and not wrongly_marked(SignOff.objects.all())


@pytest.fixture
def client_of(db):
    """`client_of(user)` is a test client in which that user has signed in."""
    from django.test import Client

    def signed_in(user):
        client = Client()
        client.force_login(user)
        return client

    return signed_in
