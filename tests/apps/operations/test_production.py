import os
import re
import subprocess
import sys

import pytest

from tests.installation import HEMOSTUDY, environment_in
from tests.proxy import Nginx
from tests.servers import MockS3, wait_until
from tests.topology import ROOT, Embedded, Production, production_environment, unit_command
from tests.world import recording_file


@pytest.fixture
def environment(tmp_path):
    # Never connected to.
    unused = {"DATABASE_URL": "postgres://127.0.0.1:1/unused", "REDIS_URL": "redis://127.0.0.1:1"}
    return environment_in(tmp_path) | production_environment() | unused


def run(*command, environment):
    return subprocess.run(command, env=environment, cwd=ROOT, capture_output=True, text=True, timeout=240)


def test_gunicorn_names_all_that_is_missing_and_makes_no_key(tmp_path):
    weak = environment_in(tmp_path) | {"HEMOSTUDY_SECRET_KEY": "secret", "HEMOSTUDY_HOSTS": "*"}
    done = run(sys.executable, "-m", *unit_command("web").split(), environment=weak)
    assert done.returncode == 1
    for name in ("SECRET_KEY", "IDENTITY_KEY", "HOSTS", "DATABASE_URL", "REDIS_URL"):
        assert f"{name}: " in done.stderr
    assert not list(tmp_path.iterdir())


def test_only_some_commands_go_without_the_identity_key(environment):
    del environment["HEMOSTUDY_IDENTITY_KEY"]
    assert "IDENTITY_KEY" in run(*HEMOSTUDY, "upgrade", "--help", environment=environment).stderr
    assert run(*HEMOSTUDY, "verify", "--help", environment=environment).returncode == 0


def test_djangos_deployment_check_is_clean(environment, tmp_path):
    (tmp_path / "secret").write_text(environment.pop("HEMOSTUDY_SECRET_KEY"))
    environment["HEMOSTUDY_SECRET_KEY_FILE"] = str(tmp_path / "secret")
    done = run(sys.executable, "manage.py", "check", "--deploy", environment=environment)
    assert "no issues (0 silenced)" in done.stdout, done.stderr


@pytest.mark.parametrize("name", ["web", "worker", "beat"])
def test_compose_starts_what_systemd_starts(name):
    assert f"command: {unit_command(name)}\n" in (ROOT / "deploy" / "compose.yaml").read_text()


def verdict_on(site, acquisition):
    sql = f"SELECT verdict FROM analysis_analysis WHERE acquisition_id = {acquisition} AND state = 'done'"
    return wait_until(lambda: site.query(sql), what="the verdict", seconds=120)[0][0]


def exported(site):
    site.run("hemostudy", "export", "S", "--out", site.folder / "export" / "S.csv")
    return {path.name: path.read_bytes() for path in (site.folder / "export").iterdir()}


@pytest.mark.skipif("TEST_DATABASE_URL" not in os.environ, reason="part of `make test-production`")
def test_a_lab_moves_from_sqlite_to_nginx_gunicorn_workers_postgresql_and_s3(tmp_path):
    laptop, backup = Embedded(tmp_path / "laptop"), tmp_path / "backup.zip"
    with laptop:
        (operator,) = laptop.enrol_operators(1)
        laptop.start()
        assert verdict_on(laptop, operator.upload(recording_file(tmp_path).read_bytes())) == "good"
        laptop.run("hemostudy", "backup", backup)
    servers = {
        "server_url": os.environ["TEST_DATABASE_URL"],
        "redis_url": f"{os.environ['TEST_REDIS_URL']}/200",
    }
    with MockS3() as s3, Production(tmp_path / "server", **servers) as site, Nginx(site.port) as proxy:
        site.environment |= s3.environment()
        del site.environment["HEMOSTUDY_IDENTITY_KEY"]
        assert "All is intact" in site.run("hemostudy", "restore", backup)
        values = "SELECT id, measure, value, ci_low, reason FROM analysis_measurement ORDER BY id"
        assert site.query(values) == laptop.query(values) != []
        assert exported(site) == exported(laptop) != {}

        site.environment["HEMOSTUDY_IDENTITY_KEY"] = (laptop.data / "keys/identity.key").read_text()
        (operator,) = site.enrol_operators(1)
        site.start()
        plain = {"X-Forwarded-Proto": "http"}
        assert site.request("GET", "/login/", headers=plain).headers["Location"].startswith("https://")
        assert site.request("GET", "/health/", headers=plain).status_code == 200

        site.put_behind(proxy)
        content = recording_file(tmp_path, seed=99).read_bytes()
        acquisition = operator.upload(content)
        assert verdict_on(site, acquisition) == "good"
        download = re.search(r"/raw-files/\d+/", operator.get(f"/acquisitions/{acquisition}/").text)[0]
        assert operator.get(download).content == content
        assert not [path for path in site.data.rglob("*") if path.is_file()]

        assert site.request("GET", download).headers["Location"].startswith("/login/")
        login = site.request("GET", "/login/").headers
        assert "Secure" in login["Set-Cookie"] and "max-age" in login["Strict-Transport-Security"]
        assert site.request("GET", "/static/core/site.css").status_code == 200
        assert "Traceback" not in site.log and "Planted" not in site.log

        # The proxy alone says how a request came, and it logs nothing that anyone typed.
        assert site.request("GET", "/login/?q=Planted", headers=plain).status_code == 200
        site.address = f"http://127.0.0.1:{proxy.plain_port}"
        assert site.request("GET", "/login/").headers["Location"] == "https://127.0.0.1/login/"
        assert " GET 200 " in proxy.log and "Planted" not in proxy.log
