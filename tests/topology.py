"""A whole installation as real processes on loopback, and operators who use it over HTTP."""

import contextlib
import hashlib
import json
import os
import re
import shlex
import signal
import sqlite3
import subprocess
import sys
from pathlib import Path

import psycopg2
import requests

from tests.servers import free_port, wait_until

ROOT = Path(__file__).resolve().parents[1]
_NOT_INHERITED = ("HEMOSTUDY_", "DJANGO_", "AWS_", "DATABASE_URL", "REDIS_URL")
_CSRF_TOKEN = "a" * 32


def unit_command(name):
    """What deploy/systemd starts, so that this is what the tests run."""
    unit = (ROOT / "deploy" / "systemd" / f"hemostudy-{name}.service").read_text()
    return re.search(r"^ExecStart=\S+/bin/(.*)$", unit, re.MULTILINE)[1]


def family_of(pid):
    """A process and its descendants."""
    parents = {}
    for status in Path("/proc").glob("[0-9]*/stat"):
        with contextlib.suppress(OSError):
            parents[int(status.parent.name)] = int(status.read_text().rpartition(")")[2].split()[1])
    family = [pid]
    for member in family:
        family += [child for child, parent in parents.items() if parent == member]
    return family


class Installation:
    """A context manager, which ends every process that it started."""

    # Or the path of the one certificate to trust.
    verify = True

    def __init__(self, folder):
        self.folder, self.port, self.processes = Path(folder), free_port(), {}
        self.folder.mkdir(exist_ok=True)
        self.address = f"http://127.0.0.1:{self.port}"
        self.environment = {n: v for n, v in os.environ.items() if not n.startswith(_NOT_INHERITED)}
        self.environment |= {"HEMOSTUDY_DATA": str(self.folder / "data"), "TMPDIR": str(self.folder)}

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.stop()

    def run(self, module, *arguments):
        command = [sys.executable, "-m", module, *map(str, arguments)]
        done = subprocess.run(command, env=self.environment, cwd=ROOT, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def enrol_operators(self, count):
        return [Operator(self, **fields) for fields in json.loads(self.run("tests.team", count))]

    def start(self, *names, **environment):
        for name in names or self.commands:
            with (self.folder / f"{name}.log").open("ab") as log:
                self.processes[name] = subprocess.Popen(
                    [sys.executable, "-m", *shlex.split(self.commands[name])],
                    env=self.environment | environment,
                    cwd=ROOT,
                    stdout=log,
                    stderr=log,
                )
        wait_until(self._is_ready, what=f"the start (see the logs in {self.folder})", seconds=240)

    def _is_ready(self):
        assert all(process.poll() is None for process in self.processes.values()), self.log
        with contextlib.suppress(requests.RequestException):
            return self._answers()

    def _answers(self):
        return all(self.request("GET", "/ready/").json().values()) and self.worker_pids()

    def stop(self, *names):
        stopping = [self.processes.pop(name) for name in names or list(self.processes)]
        for process in stopping:
            process.terminate()
        for process in stopping:
            try:
                process.wait(60)
            except subprocess.TimeoutExpired:
                kill(family_of(process.pid))

    def kill(self, name):
        """As a power cut would."""
        process = self.processes.pop(name)
        kill(family_of(process.pid))
        process.wait()

    def pids(self):
        return [pid for process in self.processes.values() for pid in family_of(process.pid)]

    def worker_pids(self):
        return {pid for (pid,) in self.query("SELECT pid FROM jobs_workerprocess")} & set(self.pids())

    def query(self, sql):
        with contextlib.closing(self.connect()) as database:
            cursor = database.cursor()
            cursor.execute(sql)
            return cursor.fetchall()

    def request(self, method, path, *, headers=None, **options):
        with requests.Session() as session:
            session.trust_env = False
            headers = self.proxy_headers | (headers or {})
            options = {"allow_redirects": False, "timeout": 120, "verify": self.verify} | options
            return session.request(method, self.address + path, headers=headers, **options)

    @property
    def data(self):
        return Path(self.environment["HEMOSTUDY_DATA"])

    @property
    def log(self):
        return "\n".join(path.read_text(errors="replace") for path in sorted(self.folder.glob("*.log")))


def kill(pids):
    for pid in pids:
        with contextlib.suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)


class Embedded(Installation):
    proxy_headers = {}

    @property
    def commands(self):
        return {"web": f"hemostudy serve --port {self.port}"}

    def connect(self):
        return sqlite3.connect(self.data / "hemostudy.sqlite3", timeout=60)


class WebServer(Installation):
    """Production's gunicorn alone. Until it has a TLS proxy, requests carry the headers of one."""

    def __init__(self, folder, *, database_url, redis_url):
        super().__init__(folder)
        self.commands = {"web": unit_command("web")}
        self.proxy_headers = {"X-Forwarded-Proto": "https", "Origin": f"https://127.0.0.1:{self.port}"}
        self.environment |= production_environment() | {
            "HEMOSTUDY_BIND": f"127.0.0.1:{self.port}",
            "DATABASE_URL": database_url,
            "REDIS_URL": redis_url,
        }

    def put_behind(self, proxy):
        self.address, self.verify = f"https://127.0.0.1:{proxy.port}", proxy.certificate
        self.proxy_headers = {"Origin": self.address}

    def _answers(self):
        return self.request("GET", "/ready/").ok

    def connect(self):
        return psycopg2.connect(self.environment["DATABASE_URL"])


class Production(WebServer):
    _answers = Installation._answers

    def __init__(self, folder, *, server_url, redis_url, worker_processes=2):
        super().__init__(folder, database_url="", redis_url=redis_url)
        name = f"production_{self.port}"
        with contextlib.closing(psycopg2.connect(server_url)) as server:
            server.autocommit = True
            server.cursor().execute(f"CREATE DATABASE {name}")
        self.environment["DATABASE_URL"] = f"{server_url.rpartition('/')[0]}/{name}"
        self.commands |= {name: unit_command(name) for name in ("worker", "beat")}
        self.commands["worker"] += f" --concurrency {worker_processes}"


def production_environment():
    return {
        "HEMOSTUDY_PRODUCTION": "1",
        "HEMOSTUDY_HOSTS": "127.0.0.1",
        "HEMOSTUDY_SECRET_KEY": hashlib.sha256(b"for tests").hexdigest(),
        "HEMOSTUDY_IDENTITY_KEY": "0" * 43 + "=",
    }


class Operator:
    def __init__(self, installation, *, session, fields):
        self.installation, self.fields = installation, fields
        self.headers = {"Cookie": f"sessionid={session}; csrftoken={_CSRF_TOKEN}", "X-CSRFToken": _CSRF_TOKEN}

    def get(self, path):
        return self.installation.request("GET", path, headers=self.headers)

    def send(self, content, **fields):
        return self.installation.request(
            "POST",
            "/studies/S/upload/",
            headers=self.headers,
            data=self.fields | fields,
            files={"files": ("Planted-Name.csv", content)},
        )

    def upload(self, content, **fields):
        """The acquisition's id, or None if the upload was not acknowledged."""
        try:
            answer = self.send(content, **fields)
        except requests.RequestException:
            return None
        found = re.fullmatch(r"/acquisitions/(\d+)/", answer.headers.get("Location", ""))
        return int(found[1]) if found else None
