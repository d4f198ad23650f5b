"""An installation under a stream of uploads, and the promise that it keeps after a fault."""

import contextlib
import hashlib
import io
import itertools
import threading
import time

import numpy as np
import soundfile

from hemostudy.simulate import simulate_recording
from tests.servers import Postgres, Redis, wait_until
from tests.topology import Embedded, Production
from tests.world import recording_file

SET_UPS = ("embedded", "production")
RECOVERY_S = 120
_SEEDS = itertools.count()


@contextlib.contextmanager
def running(set_up, folder, *, disk=None):
    """An installation, verified at the end. Its data and PostgreSQL's lie on `disk`, if that is given."""
    with contextlib.ExitStack() as stack:
        if set_up == "embedded":
            site = Embedded(folder)
            site.postgres = site.redis = None
        else:
            postgres = stack.enter_context(Postgres(fsync=True, parent=disk))
            redis = stack.enter_context(Redis())
            site = Production(folder, server_url=postgres.url(), redis_url=redis.url())
            site.postgres, site.redis = postgres, redis
        if disk:
            site.environment["HEMOSTUDY_DATA"] = str(disk / "data")
        stack.enter_context(site)
        (site.operator,) = site.enrol_operators(1)
        site.start()
        yield site
        assert "All is intact" in site.run("hemostudy", "verify")
        assert "Planted" not in site.log


class Stream:
    """An operator who keeps uploading, and notes what the server acknowledged."""

    def __init__(self, site, folder):
        self.site, self.folder = site, folder
        self.acknowledged, self.refused = {}, 0
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._flow)
        self._thread.start()

    def _flow(self):
        while not self._ended.wait(0.5):
            self.upload(self.recording())

    def recording(self, **options):
        return recording_file(self.folder, seed=next(_SEEDS), **options).read_bytes()

    def upload(self, content, **fields):
        acquisition = self.site.operator.upload(content, **fields)
        if acquisition:
            self.acknowledged[acquisition] = hashlib.sha256(content).hexdigest()
        else:
            self.refused += 1
        return acquisition

    def wait_for_more(self, count=3):
        wanted = len(self.acknowledged) + count
        wait_until(lambda: len(self.acknowledged) >= wanted, what="accepted uploads", seconds=RECOVERY_S)

    def end(self):
        self._ended.set()
        self._thread.join()

    def settle(self, *, may_fail=()):
        """Call it as the fault ends. Checks the promise, and returns the failures' messages."""
        began = time.monotonic()
        self.wait_for_more()
        self.end()
        pending = "SELECT id FROM analysis_analysis WHERE state IN ('queued', 'running')"
        left_s = RECOVERY_S - (time.monotonic() - began)
        wait_until(lambda: not self.site.query(pending), what="the queue to empty", seconds=left_s)
        print(f"\n{len(self.acknowledged)} uploads settled {time.monotonic() - began:.0f} s after the fault")
        failures = {acquisition: self._checked(acquisition) for acquisition in self.acknowledged}
        failures = {acquisition: error for acquisition, error in failures.items() if error}
        assert failures.keys() <= set(may_fail), failures
        # Nor is an upload that was cut off left half stored.
        for table in ("analysis_analysis", "acquisitions_rawfile"):
            having = f"SELECT acquisition_id FROM {table}"
            assert not self.site.query(f"SELECT id FROM acquisitions_acquisition WHERE id NOT IN ({having})")
        return failures

    def _checked(self, acquisition):
        query, its = self.site.query, f"WHERE acquisition_id = {acquisition}"
        ((file,),) = query(f"SELECT id FROM acquisitions_rawfile {its}")
        stored = self.site.operator.get(f"/raw-files/{file}/").content
        assert hashlib.sha256(stored).hexdigest() == self.acknowledged[acquisition]
        ((analysis, is_current, state, error),) = query(
            f"SELECT id, is_current, state, error FROM analysis_analysis {its}"
        )
        endings = query(
            "SELECT action FROM audit_auditevent WHERE record_type = 'analysis.analysis'"
            f" AND record_id = {analysis} AND action IN ('finished', 'failed')"
        )
        values = query(f"SELECT id FROM analysis_measurement WHERE analysis_id = {analysis}")
        assert is_current and len(endings) == 1 and bool(values) == (state == "done") != bool(error)
        if error:
            assert error[:15] in self.site.operator.get(f"/acquisitions/{acquisition}/").text
        return error


def job_of(site, acquisition):
    (job,) = site.query(f"SELECT state, attempts FROM analysis_analysis WHERE acquisition_id = {acquisition}")
    return job


def wait_for_attempt(site, acquisition, attempt):
    wait_until(
        lambda: job_of(site, acquisition) == ("running", attempt), what=f"attempt {attempt}", seconds=90
    )


def upload_long(stream, *, minutes):
    """A recording that keeps a worker busy: small as a file, large in memory."""
    recording = simulate_recording(
        "optical", seed=time.time_ns() % 2**31, duration_s=60, rate_hz=20_000
    ).recording
    samples = np.column_stack([channel.samples for channel in recording.channels[:2]])
    samples = np.tile((samples / np.abs(samples).max()).astype("float32"), (minutes, 1))
    soundfile.write(file := io.BytesIO(), samples, 20_000, format="WAV")
    acquisition = stream.upload(file.getvalue(), channel_roles="proximal,distal")
    assert acquisition
    return acquisition
