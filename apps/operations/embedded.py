"""The web server and a Celery worker as one command, on loopback."""

import contextlib
import logging
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator

import waitress
from django.conf import settings
from django.core.servers.basehttp import get_internal_wsgi_application

from apps.jobs.services import sweep
from apps.operations.statistics import PlannerStatistics
from hemostudy.errors import InputError

logger = logging.getLogger(__name__)

DEFAULT_PORT = 8000
_WEB_THREADS = 8
_WORKER_PROCESSES = 2
_GRACE_S = 10


class Worker:
    """Celery workers of one process each, which are started again if they die.

    Celery's own pool would hang for good on this broker once an idle process had been killed, since that
    process holds the lock of the pool's queue.
    """

    def __init__(self) -> None:
        self._processes = [self._start() for _ in range(_WORKER_PROCESSES)]
        self._swept_at = 0.0
        self._statistics = PlannerStatistics()

    @staticmethod
    def _start() -> subprocess.Popen[bytes]:
        # -P: a folder named `apps` in the working directory must not shadow ours.
        celery = [sys.executable, "-P", "-m", "celery", "--quiet", "--app", "hemostudy.site.celery"]
        alone = ["--without-gossip", "--without-mingle", "--without-heartbeat"]
        environment = os.environ | {
            "HEMOSTUDY_DATA": str(settings.DATA_DIR),
            "HEMOSTUDY_PARENT_PID": str(os.getpid()),
            "PYTHONWARNINGS": "ignore:You're running the worker with superuser",
        }
        return subprocess.Popen(
            [*celery, "worker", "--pool", "solo", *alone],
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
        )

    def tend(self) -> None:
        if time.monotonic() - self._swept_at < settings.SWEEP_INTERVAL_S:
            return
        self._swept_at = time.monotonic()
        for place, process in enumerate(self._processes):
            if process.poll() is not None:
                logger.warning("A worker ended with status %s. Starting another.", process.returncode)
                self._processes[place] = self._start()
        sweep()
        self._statistics.refresh_if_grown()

    def stop(self) -> None:
        # Running jobs get some time to finish; one that is cut short is requeued at the next start.
        deadline = time.monotonic() + _GRACE_S
        for process in self._processes:
            process.terminate()
        for process in self._processes:
            try:
                process.wait(max(deadline - time.monotonic(), 0))
            except subprocess.TimeoutExpired:
                process.kill()


@contextlib.contextmanager
def running_worker() -> Iterator[Worker]:
    if settings.PRODUCTION:
        # Behind a proxy, the first-run page would be open to whoever came first.
        raise InputError(
            "In production, start gunicorn and the Celery workers instead: see docs/production.md."
        )
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    worker = Worker()
    try:
        yield worker
    finally:
        print("Stopping the workers.", file=sys.stderr)
        worker.stop()


def serve_forever(*, port: int, worker: Worker, announce: Callable[[str], None]) -> None:
    settings.FIRST_RUN_PAGE = True
    try:
        server = waitress.create_server(
            get_internal_wsgi_application(),
            host="127.0.0.1",
            port=port,
            threads=_WEB_THREADS,
            # The upload form refuses what is over the file limit, and says why; this is only a backstop.
            max_request_body_size=16 << 30,
        )
    except (OSError, OverflowError) as error:
        raise InputError(f"Port {port} cannot be used ({error}). Choose another with --port.") from error
    threading.Thread(target=server.run, daemon=True).start()
    announce(f"http://127.0.0.1:{server.effective_port}/")
    with contextlib.suppress(KeyboardInterrupt):
        while True:
            worker.tend()
            time.sleep(1)
