import pytest
from django.core.exceptions import ValidationError
from django.db import connection
from django.test.utils import CaptureQueriesContext

from apps.analysis.models import Analysis
from apps.analysis.queueing import analysis_queue, current_analysis
from apps.analysis.services import acquisition_correct, acquisition_decide
from apps.audit.models import AuditEvent
from apps.quality.models import PulseLabel
from apps.review import services
from apps.review.labelling import least_certain
from hemostudy.options import Review
from tests.apps.forms import errors_of, submit
from tests.world import run_jobs


class Screen:
    """Sends what the review screen's script would."""

    def __init__(self, client, acquisition):
        self.client, self.url = client, f"/acquisitions/{acquisition.pk}/review/"
        self.refresh()

    def refresh(self):
        self.state = self.client.get(f"{self.url}state/").json()
        self.valid = [pulse for pulse in self.state["pulses"] if pulse["valid"]]

    def send(self, change, **fields):
        response = self.client.post(
            f"{self.url}change/", {"change": change, "seen": self.state["seen"]} | fields
        )
        if response.status_code == 200:
            self.state = response.json()
        return response

    def flip(self, pulse, valid):
        return self.send("flip", time_s=pulse["peak"], valid=str(valid).lower())


@pytest.fixture
def screen(world, client_of):
    return Screen(client_of(world.coordinator), world.acquisition)


def beats_used(analysis):
    return analysis.measurements.get(measure="lvet", is_primary=True).beats_used


def test_a_flip_makes_an_audited_analysis_and_voids_the_acceptance(world, screen):
    first = current_analysis(world.acquisition)
    assert screen.send("decide", decision="accepted", reason="Fine").json()["standing"]["label"] == "Accepted"
    pending = screen.flip(screen.valid[0], False).json()
    assert pending["is_pending"] and not pending["measures"]
    screen.flip(screen.valid[1], False)
    run_jobs()

    last = current_analysis(world.acquisition)
    world.acquisition.refresh_from_db()
    assert (last.cause, last.changed_by_person, last.requested_by) == ("review", True, world.coordinator)
    assert last.based_on.based_on == first and world.acquisition.decision == ""
    assert beats_used(last) == beats_used(first) - 2
    assert Analysis.objects.get(pk=first.pk).beats == first.beats
    assert AuditEvent.objects.filter(action="reviewed", actor=world.coordinator).count() == 2
    assert [(label.time_s, label.valid, label.author) for label in PulseLabel.objects.all()] == [
        (pulse["peak"], False, world.coordinator) for pulse in screen.valid[:2]
    ]


@pytest.mark.parametrize("wait", [False, True])
def test_flipping_back_leaves_no_label(world, screen, wait):
    screen.flip(screen.valid[0], False)
    if wait:
        run_jobs()
    state = screen.flip(screen.valid[0], True).json()
    assert current_analysis(world.acquisition).review == Review() and state["label_count"] == 0
    assert sum(pulse["valid"] for pulse in state["pulses"]) == len(screen.valid)


def test_labels_outlive_other_methods_but_not_another_rate(world, screen):
    screen.flip(screen.valid[2], False)
    world.change(world.study, analysis_options={"segmentation": "peak_window"}, classifier="knn")
    analysis_queue(world.acquisition, cause=Analysis.Cause.REANALYSIS, by=world.system)
    run_jobs()
    [flipped] = [
        beat for beat in current_analysis(world.acquisition).found_beats if beat.reason == "reviewer"
    ]
    assert flipped.peak == pytest.approx(screen.valid[2]["peak"], abs=0.02)

    acquisition_correct(acquisition=world.acquisition, rate_hz=400, reason="Wrong rate", by=world.coordinator)
    assert current_analysis(world.acquisition).review == Review()
    assert not PulseLabel.objects.standing()


def test_confirming_changes_no_result_and_skips_what_a_rule_rejected(world, screen):
    first = current_analysis(world.acquisition)
    beats = [
        beat | {"valid": False, "reason": "ectopic"} if n == 3 else beat for n, beat in enumerate(first.beats)
    ]
    Analysis.objects.filter(pk=first.pk).update(beats=beats)
    state = screen.send("confirm", start_s=0, end_s=17).json()
    assert current_analysis(world.acquisition) == first
    for pulse in state["pulses"]:
        expected = (
            {"valid": pulse["valid"], "author": "coordinator"} if pulse["reason"] in ("", "noise") else None
        )
        assert pulse["label"] == expected
    assert screen.send("unlabel_all").json()["label_count"] == 0
    assert current_analysis(world.acquisition) == first


def test_a_stretch_limits_the_beats(world, screen):
    screen.send("stretch", start_s=-3, end_s=6.5)
    run_jobs()
    analysis = current_analysis(world.acquisition)
    assert analysis.review.stretch_s == (0, 6.5)
    assert 5 < max(beat.peak for beat in analysis.found_beats) < 6.5
    assert screen.send("whole").json()["stretch_s"] is None


@pytest.mark.parametrize(
    ("change", "fields"),
    [
        ("flip", {"time_s": 2, "valid": "false"}),
        ("stretch", {"start_s": 0, "end_s": 6}),
        ("polarity", {"polarity": "inverted"}),
        ("decide", {"decision": "accepted", "reason": "Fine"}),
        ("unlabel_all", {}),
    ],
)
def test_a_reviewer_who_has_not_seen_another_s_change_is_refused(world, screen, client_of, change, fields):
    other = Screen(client_of(world.member("second", "coordinator")), world.acquisition)
    other.send("confirm", start_s=0, end_s=5)
    events = AuditEvent.objects.count()
    response = screen.send(change, **fields)
    assert response.status_code == 409 and "Someone else" in response.json()["error"]
    assert AuditEvent.objects.count() == events
    screen.refresh()
    assert screen.send(change, **fields).status_code == 200


def test_a_flip_outdates_an_open_acceptance_form(world, screen):
    seen = world.acquisition.version
    screen.flip(screen.valid[0], False)
    run_jobs()
    with pytest.raises(ValidationError, match="Someone else"):
        acquisition_decide(
            acquisition=world.acquisition,
            decision="accepted",
            reason="Ok",
            seen_version=seen,
            by=world.coordinator,
        )


def test_bad_changes_are_refused_in_words(world, screen):
    for change, fields, words in [
        ("flip", {"time_s": 99, "valid": "true"}, "no whole pulse"),
        ("flip", {"time_s": "nan", "valid": "true"}, "Enter a number"),
        ("flip", {"time_s": screen.valid[0]["peak"], "valid": "true"}, "valid already"),
        ("stretch", {"start_s": 5, "end_s": 2}, "end after it starts"),
        ("stretch", {"start_s": 16.5, "end_s": 60}, "at least 1.5 s"),
        ("whole", {}, "already"),
        ("polarity", {"polarity": "sideways"}, "valid choice"),
        ("decide", {"decision": "rejected", "reason": " "}, "Reason"),
        ("burn", {}, "Name the change"),
    ]:
        response = screen.send(change, **fields)
        assert response.status_code == 400 and words in response.json()["error"], change
    assert world.acquisition.analyses.count() == 1


def test_pulses_of_the_old_polarity_cannot_be_flipped(screen):
    assert screen.send("polarity", polarity="inverted").json()["pulses"] == []
    assert "no analysed signal" in screen.flip(screen.valid[0], False).json()["error"]


def test_roles_are_tried_on_the_file_before_they_are_saved(world, screen):
    url = f"{screen.url}roles/"
    twice = submit(screen.client, url, role_3="proximal", reason="Swapped")
    assert "More than one column" in errors_of(twice)["__all__"]
    assert submit(screen.client, url, role_2="distal", role_3="proximal", reason="Swapped").status_code == 302
    analysis = current_analysis(world.acquisition)
    assert (analysis.parameters["channel_roles"], analysis.changed_by_person) == (
        "time,distal,proximal",
        True,
    )


def test_an_import_has_no_signal(world, client_of):
    client = client_of(world.coordinator)
    imported = world.values({"pwv": 5.0})
    assert "no signal to review" in client.get(f"/acquisitions/{imported.pk}/review/").text
    assert Screen(client, imported).send("whole").status_code == 400


def test_the_least_certain_unlabelled_pulses_come_first(world):
    analysis = current_analysis(world.acquisition)
    scores = {beat.peak: beat.score for beat in analysis.found_beats if beat.reason in ("", "noise")}
    served = least_certain(world.study, world.coordinator, 100)
    assert [abs(scores[pulse["peak"]] - 0.5) for pulse in served] == sorted(
        abs(s - 0.5) for s in scores.values()
    )
    assert least_certain(world.study, world.elsewhere, 100) == []

    label = {"shown": analysis, "time_s": served[0]["peak"], "correct": False}
    kinds = {services.pulse_judge(valid=valid, by=world.coordinator, **label) for valid in (True, False)}
    assert kinds == {"confirmation", "dissent"} and current_analysis(world.acquisition) == analysis
    assert least_certain(world.study, world.coordinator, 100) == served[1:]
    with pytest.raises(services.StaleReviewError, match="coordinator has just labelled"):
        services.pulse_judge(valid=True, by=world.member("second", "coordinator"), **label)
    assert PulseLabel.objects.standing().get().valid is False


def test_the_queue_lists_what_awaits_review_in_constant_queries(world, client_of):
    client = client_of(world.coordinator)

    def listed():
        with CaptureQueriesContext(connection) as queries:
            rows = client.get("/studies/S/review/").context["table"].page.object_list
        return [row.record for row in rows], len(queries)

    world.change(Analysis.objects.get(), verdict="review")
    _, few = listed()
    more = [world.values({"pwv": 5.0}, trial=trial) for trial in range(2, 6)]
    for acquisition in more[1:]:
        world.change(acquisition.analyses.get(), verdict="review", cause="upload")
    acquisition_decide(acquisition=more[1], decision="rejected", reason="Noise", by=world.coordinator)
    assert listed() == ([world.acquisition, *more[2:]], few)
    following = [client.get(f"/acquisitions/{one.pk}/review/next/").url for one in more[2:]]
    assert following == [f"/acquisitions/{one.pk}/review/" for one in (more[3], world.acquisition)]
