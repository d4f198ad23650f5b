import pytest

pytest.register_assert_rewrite("tests.faults.harness")

from tests.faults.harness import SET_UPS, Stream, running  # noqa: E402


@pytest.fixture(scope="module", params=SET_UPS)
def site(request, tmp_path_factory):
    """One installation goes through all the faults, one after another."""
    with running(request.param, tmp_path_factory.mktemp(request.param)) as site:
        yield site


@pytest.fixture
def stream(site, tmp_path):
    stream = Stream(site, tmp_path)
    try:
        stream.wait_for_more(2)
        yield stream
    finally:
        stream.end()
