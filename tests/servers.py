"""PostgreSQL, Redis and a mock of S3 of our own, on loopback, in a temporary folder.

`python -m tests.servers COMMAND...` runs a command with TEST_DATABASE_URL and TEST_REDIS_URL set.
"""

import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path

import psycopg2
import redis


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, *, what, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"Waited {seconds} s for {what}.")
        time.sleep(0.05)
    return result


def program(name, package):
    installed = sorted(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"))
    if found := (installed[-1] if installed else shutil.which(name) or shutil.which(name, path="/usr/sbin")):
        return str(found)
    raise SystemExit(f"{name} is missing. On Debian or Ubuntu: sudo apt-get install {package}")


class Server:
    """A context manager. `stop` and `start` may also be called in between."""

    stop_signal = signal.SIGTERM
    user = None
    parent = None

    def __enter__(self):
        self.folder = Path(tempfile.mkdtemp(prefix="hemostudy-server-", dir=self.parent))
        self.port = free_port()
        self.prepare()
        self.start()
        return self

    def __exit__(self, *exception):
        self.stop()
        shutil.rmtree(self.folder)

    def prepare(self):
        pass

    def environment(self):
        return {}

    def start(self):
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen(
                self.command(),
                user=self.user,
                cwd=self.folder,
                env=os.environ | self.environment(),
                stdout=log,
                stderr=log,
            )
        wait_until(self.answers, what=f"{type(self).__name__} to start (see {self.folder}/log)")

    def stop(self):
        self.process.send_signal(self.stop_signal)
        self.process.wait(60)


class Postgres(Server):
    stop_signal = signal.SIGINT
    # PostgreSQL refuses to run as root.
    user = "nobody" if os.geteuid() == 0 else None

    def __init__(self, *, fsync=False, parent=None):
        self.fsync, self.parent = fsync, parent

    def url(self, database="postgres"):
        return f"postgres://hemostudy@127.0.0.1:{self.port}/{database}"

    def prepare(self):
        if self.user:
            shutil.chown(self.folder, self.user)
        options = [
            "-D",
            "data",
            "-U",
            "hemostudy",
            "-A",
            "trust",
            "-E",
            "UTF8",
            "--locale=C.UTF-8",
            "--no-sync",
        ]
        initdb = [program("initdb", "postgresql"), *options]
        subprocess.run(initdb, user=self.user, cwd=self.folder, check=True, stdout=subprocess.DEVNULL)

    def command(self):
        where = ["-D", "data", "-h", "127.0.0.1", "-p", str(self.port), "-k", ""]
        return [program("postgres", "postgresql"), *where, "-c", f"fsync={self.fsync}"]

    def answers(self):
        try:
            psycopg2.connect(self.url()).close()
        except psycopg2.OperationalError:
            return False
        return True


class Redis(Server):
    def url(self):
        return f"redis://127.0.0.1:{self.port}"

    def command(self):
        where = ["--bind", "127.0.0.1", "--port", str(self.port)]
        return [program("redis-server", "redis-server"), *where, "--save", "", "--databases", "256"]

    def answers(self):
        try:
            return redis.Redis.from_url(self.url()).ping()
        except redis.ConnectionError:
            return False


class MockS3(Server):
    BUCKET = "hemostudy"

    def environment(self):
        """Dummy credentials, and no look-up of any others."""
        return {
            "HEMOSTUDY_S3_BUCKET": self.BUCKET,
            "HEMOSTUDY_S3_ENDPOINT": self.url(),
            "AWS_ACCESS_KEY_ID": "dummy",
            "AWS_SECRET_ACCESS_KEY": "dummy",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
            "no_proxy": "127.0.0.1",
        }

    def url(self):
        return f"http://127.0.0.1:{self.port}"

    def command(self):
        return [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(self.port)]

    def answers(self):
        """It is ready once it has made the bucket."""
        try:
            with closing(HTTPConnection("127.0.0.1", self.port)) as server:
                server.request("PUT", f"/{self.BUCKET}")
                return server.getresponse().status == 200
        except ConnectionError:
            return False


if __name__ == "__main__":
    with Postgres() as postgres, Redis() as broker:
        addresses = {"TEST_DATABASE_URL": postgres.url(), "TEST_REDIS_URL": broker.url()}
        status = subprocess.run(sys.argv[1:], env=os.environ | addresses, check=False).returncode
    sys.exit(status)
