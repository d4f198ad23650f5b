"""After each fault, every acknowledged upload has its file and one analysis or a visible failure."""

import contextlib
import os
import resource
import signal
import socket
import time
from pathlib import Path

import pytest
import redis

from tests.faults.harness import job_of, upload_long, wait_for_attempt
from tests.servers import wait_until
from tests.topology import family_of, kill

pytestmark = pytest.mark.faults


@contextlib.contextmanager
def restarted_with(site, **environment):
    name = "worker" if "worker" in site.commands else "web"
    site.stop(name)
    site.start(name, **environment)
    try:
        yield
    finally:
        site.stop(name)
        site.start(name)


def test_a_worker_is_killed_mid_analysis(site, stream):
    acquisition = upload_long(stream, minutes=3)
    wait_for_attempt(site, acquisition, 1)
    kill(site.worker_pids())
    stream.settle()
    assert job_of(site, acquisition) == ("done", 2)


def test_the_whole_celery_service_is_killed(site, stream):
    acquisition = upload_long(stream, minutes=3)
    wait_for_attempt(site, acquisition, 1)
    if "worker" in site.commands:
        site.kill("worker")
        stream.wait_for_more()
        site.start("worker")
    else:
        kill(family_of(site.processes["web"].pid)[1:])
    stream.settle()
    assert job_of(site, acquisition) == ("done", 2)


def test_a_job_that_kills_every_worker_is_given_up(site, stream):
    acquisition = upload_long(stream, minutes=3)
    began = time.monotonic()
    for attempt in (1, 2, 3):
        wait_for_attempt(site, acquisition, attempt)
        kill(site.worker_pids())
    failures = stream.settle(may_fail=[acquisition])
    assert failures[acquisition].startswith("Given up after 3 attempts")
    print(f"given up {time.monotonic() - began:.0f} s after the upload")


def test_the_web_server_is_killed_mid_upload(site, stream):
    content = stream.recording()
    headers = site.proxy_headers | site.operator.headers
    headers |= {"Host": site.address[7:], "Content-Type": "multipart/form-data; boundary=b"}
    head = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
    head = f"POST /studies/S/upload/ HTTP/1.1\r\n{head}Content-Length: {2 * len(content)}\r\n\r\n"
    part = '--b\r\nContent-Disposition: form-data; name="files"; filename="half.csv"\r\n\r\n'
    with socket.create_connection(("127.0.0.1", site.port)) as browser:
        browser.sendall((head + part).encode() + content)
        stream.wait_for_more(1)
        site.kill("web")
    halves = list((site.data / "scratch").glob("*.upload.*"))
    for half in halves:
        os.utime(half, (0, 0))
    site.start("web")
    # `serve` holds an unfinished request in a nameless file, which ends with the process.
    assert bool(halves) == bool(site.redis)
    assert stream.refused
    assert stream.upload(content) == stream.upload(content) is not None
    stream.settle()
    assert not any(half.exists() for half in halves)


def test_a_killed_serve_leaves_no_worker_behind(site, stream):
    if site.redis:
        pytest.skip("production's workers outlive the web server by design")
    serve = site.processes.pop("web")
    _, *workers = family_of(serve.pid)
    serve.kill()
    serve.wait()

    def alive(pid):
        with contextlib.suppress(OSError):
            return ") Z " not in Path(f"/proc/{pid}/stat").read_text()

    site.start("web")
    wait_until(lambda: not any(map(alive, workers)), what="the old workers to end")
    stream.settle()


def test_the_broker_stops_and_loses_its_messages(site, stream):
    if site.redis:
        redis.Redis.from_url(site.redis.url()).flushall()
        stream.wait_for_more()
        site.redis.stop()
        try:
            stream.wait_for_more(5)
            assert site.request("GET", "/ready/").json()["broker"] is False
        finally:
            site.redis.start()
    else:
        # A file in the folder's place takes no message.
        queue = site.data / "broker" / "queue"
        queue.rename(site.folder / "lost-messages")
        queue.touch()
        try:
            stream.wait_for_more(5)
        finally:
            queue.unlink()
    stream.settle()
    assert not stream.refused


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGQUIT], ids=["shut down", "crashed"])
def test_postgresql_restarts(site, stream, how):
    if not site.postgres:
        pytest.skip("SQLite has no server")
    wait_for_attempt(site, upload_long(stream, minutes=3), 1)
    site.postgres.process.send_signal(how)
    site.postgres.process.wait(60)
    try:
        assert site.operator.send(stream.recording()).status_code == 503
        assert site.request("GET", "/ready/").status_code == 503
        time.sleep(10)
    finally:
        site.postgres.start()
    stream.settle()


def test_every_task_is_delivered_many_times(site, stream):
    # A message names no job, so one more ring is the same message again.
    again = "import time; from apps.jobs.services import ring\nfor _ in range(50): ring(4); time.sleep(0.1)"
    site.run("manage", "shell", "-c", again)
    stream.settle()
    assert {job_of(site, acquisition) for acquisition in stream.acknowledged} == {("done", 1)}


def test_no_file_may_grow(site, stream):
    """Stands in for a full disk where none can be mounted."""

    def allow(size):
        for pid in site.pids():
            with contextlib.suppress(ProcessLookupError):
                resource.prlimit(pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    wait_for_attempt(site, upload_long(stream, minutes=3), 1)
    allow(1024)
    try:
        content = stream.recording()
        answer = site.operator.send(content)
        assert answer.status_code == 503 and "Keep your file" in answer.text
        time.sleep(15)
    finally:
        allow(resource.RLIM_INFINITY)
    caught = list(stream.acknowledged)
    assert stream.upload(content)
    assert all("File too large" in error for error in stream.settle(may_fail=caught).values())


def test_a_file_exhausts_a_workers_memory(site, stream):
    with restarted_with(site, HEMOSTUDY_WORKER_MEMORY_MB="700"):
        acquisition = upload_long(stream, minutes=25)
        assert "lack of memory" in stream.settle(may_fail=[acquisition])[acquisition]


def test_a_file_exhausts_a_workers_time(site, stream):
    with restarted_with(site, HEMOSTUDY_JOB_TIME_FACTOR="0.05"):
        acquisition = upload_long(stream, minutes=50)
        assert "taking over 5 s" in stream.settle(may_fail=[acquisition])[acquisition]
