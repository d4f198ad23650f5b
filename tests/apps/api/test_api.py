import hashlib
from datetime import timedelta

import pytest
from django.test import Client
from django.utils import timezone

from apps.accounts.services import user_update
from apps.acquisitions.models import Acquisition
from apps.analysis.models import Measurement
from apps.analysis.services import acquisition_correct
from apps.api.models import Scope, Token
from apps.api.services import token_create, token_revoke
from apps.audit.models import AuditEvent
from tests.world import recording_file, run_jobs

STUDY = "/api/v1/studies/S"


@pytest.fixture
def caller(world):
    def with_token(user, scopes=tuple(Scope)):
        secret = token_create(study=world.study, name="Script", scopes=scopes, days=1, by=user)
        return Client(headers={"Authorization": f"Bearer {secret}"})

    return with_token


@pytest.fixture
def post(tmp_path):
    path = recording_file(tmp_path)

    def upload(client, **fields):
        with path.open("rb") as file:
            form = {"file": file, "subject": "home-001", "visit": "Visit 1", "cuff_sbp": 120, "cuff_dbp": 80}
            return client.post(f"{STUDY}/acquisitions", form | fields)

    upload.sha256 = hashlib.sha256(path.read_bytes()).hexdigest()
    return upload


def test_from_upload_to_measurements(world, caller, post):
    operator = caller(world.operator, [Scope.UPLOAD])
    first, again = post(operator, sha256=post.sha256), post(operator)
    assert (first.status_code, again.status_code, first.json()["state"]) == (201, 200, "queued")
    assert again.json()["id"] == first.json()["id"] and first.json()["sha256"] == [post.sha256]
    assert AuditEvent.objects.get(record_type="acquisitions.acquisition").actor == world.operator
    run_jobs()
    assert operator.get(f"/api/v1/acquisitions/{first.json()['id']}").json()["verdict"] == "good"
    assert operator.get(f"{STUDY}/measurements").status_code == 403
    (row,) = caller(world.statistician).get(f"{STUDY}/measurements?measure=pwv").json()["items"]
    assert (row["subject"], row["unit"], row["value"]) == ("HOME-001", "m/s", pytest.approx(5, rel=0.05))


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"sha256": "0" * 64}, "another checksum"),
        ({"subject": "HOME-9"}, "No subject"),
        ({"visit": ""}, "only Visit 1 on 2026-03-02"),
        ({"probe": "X"}, "Name one of these: OPT-1"),
        ({"cuff_sbp": 60}, "must be above diastolic"),
        ({"cuff_sbp": "nan"}, "finite"),
        ({"sbp": 120}, "sbp: There is no such field"),
        ({"note": "a\0b"}, "note"),
        ({"trial": 10**30}, "trial"),
    ],
)
def test_a_bad_upload_names_its_cause(world, caller, post, fields, cause):
    response = post(caller(world.operator), **fields)
    assert response.status_code == 422 and cause in response.json()["detail"]
    assert not Acquisition.objects.exists()


def test_writes_need_the_role_the_scope_and_an_open_study(world, caller, post):
    assert post(caller(world.statistician)).status_code == 403
    assert post(caller(world.operator, [Scope.READ])).status_code == 403
    assert post(caller(world.elsewhere)).status_code == 422
    world.change(world.study, status="locked")
    assert "locked" in post(caller(world.operator)).json()["detail"]
    assert not Acquisition.objects.exists()


def test_enrolment_takes_an_identity_and_gives_none_back(world, caller):
    client = caller(world.coordinator)
    person = {"name": "Ana Secreta", "date_of_birth": "1990-01-02", "sex": "female", "institution": "AWAY"}

    def send(path, body):
        return client.post(f"{STUDY}/subjects{path}", body, content_type="application/json")

    assert send("", person | {"consent_signed_on": "2026-03-01"}).json()["code"] == "AWAY-001"
    assert "same name and date of birth" in send("", person).json()["detail"]
    assert "height" in send("/AWAY-001/visits", {"date": "2026-03-02", "height": 170}).json()["detail"]
    assert send("/AWAY-001/visits", {"date": "2026-03-02", "height_cm": 170}).status_code == 201
    page = client.get(f"{STUDY}/subjects?limit=1")
    assert page.json()["count"] == 2 and page.json()["items"][0]["visits"][0]["height_cm"] == 170
    assert "Secreta" not in page.text and "1990-01-02" not in page.text


def test_a_rejected_acquisition_is_left_out_of_the_measurements_unless_asked_for(world, caller):
    world.change(world.values({"pwv": 4.0}), decision="rejected")
    client = caller(world.statistician)
    counts = [client.get(f"{STUDY}/measurements?counted_only={only}").json()["count"] for only in (1, 0)]
    assert counts == [0, 1]


@pytest.mark.parametrize("asked", ["", "all_methods=1", "measure=pwv", "measure=pwv&all_methods=1"])
def test_pages_of_measurements_add_up_to_the_current_ones(world, caller, asked):
    acquisition_correct(
        acquisition=world.upload(), cuff_sbp=130, cuff_dbp=80, reason="r", by=world.coordinator
    )
    world.values({"pwv": 4.0, "hr": 60})
    run_jobs()
    wanted = {"is_primary__in": [True, "all" not in asked]} | ({"measure": "pwv"} if "pwv" in asked else {})
    rows = Measurement.objects.filter(analysis__is_current=True, **wanted)
    expected, client = (
        list(rows.values_list("analysis__acquisition", "measure", "value")),
        caller(world.statistician),
    )
    pages = [
        client.get(f"{STUDY}/measurements?{asked}&limit=20&offset={n}").json() for n in range(0, 100, 20)
    ]
    given = [(row["acquisition"], row["measure"], row["value"]) for page in pages for row in page["items"]]
    assert sorted(given, key=str) == sorted(expected, key=str) and len(expected) > 1
    assert {page["count"] for page in pages} == {len(expected)}


def test_lists_keep_to_the_institutions_of_the_tokens_user(world, caller):
    world.values({"pwv": 4.0})
    for place, count in ((world.institution, 1), (world.other_institution, 0)):
        client = caller(world.member(place.code, "statistician", institution=place))
        for route in (
            "acquisitions",
            "acquisitions?standing=imported",
            "measurements",
            "measurements?measure=pwv",
        ):
            answer = client.get(f"{STUDY}/{route}").json()
            assert answer["count"] == len(answer["items"]) == count


def test_a_report_is_issued_fetched_and_flagged_when_outdated(world, caller):
    client = caller(world.statistician)
    world.values({"pwv": 4.0})
    asked = client.post(f"{STUDY}/reports", {"kind": "reproducibility"}, content_type="application/json")
    url = f"/api/v1/reports/{asked.json()['id']}"
    assert (asked.status_code, client.get(f"{url}/pdf").status_code) == (202, 404)
    run_jobs()
    assert client.get(f"{url}/pdf").getvalue().startswith(b"%PDF")
    assert not client.get(url).json()["newer_data_exist"]
    world.values({"pwv": 4.2}, trial=2)
    assert client.get(url).json()["newer_data_exist"]


@pytest.mark.parametrize("end", ["revoked", "expired", "deactivated"])
def test_a_token_ends(world, caller, end):
    client = caller(world.operator)
    assert client.get("/api/v1/token").json()["study"] == "S"
    token = Token.objects.get()
    if end == "revoked":
        token_revoke(token=token, by=world.coordinator)
    elif end == "expired":
        world.change(token, expires_at=timezone.now() - timedelta(seconds=1))
    else:
        for is_active in (False, True):
            user_update(user=world.operator, is_active=is_active, reason="Leave", by=world.administrator)
    assert client.get("/api/v1/token").status_code == 401


def test_the_secret_is_shown_once_and_stored_nowhere(world, client_of):
    client = client_of(world.operator)
    secret = client.post("/studies/S/tokens/", {"name": "Lab", "days": 30, "scopes": ["upload"]}).context[
        "secret"
    ]
    assert Client(headers={"Authorization": f"Bearer {secret}"}).get("/api/v1/token").status_code == 200
    stored = [*Token.objects.values_list(), *AuditEvent.objects.values_list("payload")]
    assert secret not in str(stored) + client.get("/studies/S/tokens/").text
    assert client.get("/api/v1/token").status_code == 401
