"""The data folder and PostgreSQL share a small file system, which really fills."""

import contextlib
import subprocess
import tempfile
import time
from pathlib import Path

import pytest

from tests.faults.harness import SET_UPS, running, upload_long, wait_for_attempt

pytestmark = pytest.mark.faults


@pytest.fixture
def disk():
    # Not under pytest's own folder, which PostgreSQL's user may not enter.
    with tempfile.TemporaryDirectory() as folder:
        mount = ["mount", "-t", "tmpfs", "-o", "size=400m", "tmpfs", folder]
        if (done := subprocess.run(mount, capture_output=True, text=True, check=False)).returncode:
            pytest.skip(f"no file system can be mounted: {done.stderr}")
        try:
            yield Path(folder)
        finally:
            subprocess.run(["umount", "--lazy", folder], check=True)


@pytest.fixture(params=SET_UPS)
def site(request, tmp_path, disk):
    with running(request.param, tmp_path, disk=disk) as site:
        yield site


def fill(ballast):
    with contextlib.suppress(OSError), ballast.open("ab", buffering=0) as file:
        while True:
            file.write(bytes(1 << 20))


def test_the_disk_fills(site, stream, disk):
    wait_for_attempt(site, upload_long(stream, minutes=3), 1)
    content, ballast = stream.recording(), disk / "ballast"
    fill(ballast)
    try:
        assert site.request("GET", "/ready/").status_code == 503
        for _ in range(15):
            # Takes whatever a process has freed meanwhile.
            fill(ballast)
            time.sleep(1)
        fill(ballast)
        answer = site.operator.send(content)
        assert answer.status_code == 503 and "Keep your file" in answer.text
    finally:
        ballast.unlink()
    caught = list(stream.acknowledged)
    assert stream.upload(content)
    assert all("No space left" in error for error in stream.settle(may_fail=caught).values())
