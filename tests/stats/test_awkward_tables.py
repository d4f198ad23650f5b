import json
import random
from operator import itemgetter

import numpy as np
import pytest
from pytest import approx

from hemostudy import stats
from hemostudy.errors import InputError
from hemostudy.stats import Reading, Undefined

A = [6, 7, 8, 9, 10]
CLOSE = [6.2, 6.9, 8.4, 8.8, 10.5]


def readings(replicate=1, **columns):
    return [
        Reading(str(s), o, v, replicate) for o, values in columns.items() for s, v in enumerate(values, 1)
    ]


def as_json(table, **options):
    return json.loads(json.dumps(stats.agreement_json(stats.agreement(table, **options)), allow_nan=False))


def test_a_constant_offset_is_not_agreement():
    found = as_json(readings(A=A, B=[a + 2 for a in A]))
    assert [found["icc"][f]["value"] for f in ("ICC1", "ICC2", "ICC3")] == approx([0.429, 0.556, 1], abs=5e-4)
    assert "not established and may be poor" in found["headline"]
    assert "A reads systematically lower than B" in found["headline"]


def test_limits_and_their_mirror():
    (pair,) = as_json(readings(A=A, B=CLOSE))["pairs"]
    assert pair["loa"] == approx([-0.758, 0.438], abs=5e-4)
    assert pair["bias_ci"] == approx([-0.539, 0.219], abs=5e-4)
    (swapped,) = as_json(readings(B=A, A=CLOSE))["pairs"]
    for key, mirror in (("loa", "loa"), ("bias_ci", "bias_ci"), ("lower_loa_ci", "upper_loa_ci")):
        assert swapped[key] == approx([-end for end in reversed(pair[mirror])])


def test_a_negative_icc_names_its_estimator():
    found = as_json(readings(A=A, B=[9, 10, 6, 8, 7.5]))
    anova, reml = found["icc"]["ICC2"], found["variance_components"]["icc_inter"]
    assert (anova["value"], reml["value"]) == approx((-0.746, 0), abs=5e-4)
    assert "ANOVA" in anova["method"] and "REML" in reml["method"] and "ANOVA" in found["headline"]
    assert found["icc"]["ICC2k"]["value"] is None or found["icc"]["ICC2k"]["value"] < 0


@pytest.mark.parametrize("value", [5, 0.1, 0])
def test_equal_values_are_undefined(value):
    found = as_json(readings(A=[value] * 6, B=[value] * 6) + readings(2, A=[value] * 6, B=[value] * 6))
    assert "undefined: all values are equal" in found["headline"]
    assert all(form["value"] is None and "equal" in form["reason"] for form in found["icc"].values())
    assert found["variance_components"]["subject"] is None


def test_nobody_measured_twice_gives_no_number():
    found = as_json([Reading(str(s), "AB"[s % 2], s + 5.0) for s in range(6)])
    assert found["headline"].startswith("No subject was measured twice")
    assert {form["value"] for form in found["icc"].values()} == {None}
    assert found["pairs"][0]["bias"] is found["within"]["A"]["sw"] is None


def test_a_blank_and_a_missing_row_are_the_same_exclusion():
    blank = readings(A=A, B=[6.2, None, 8.4, 8.8, 10.5])
    found = as_json(blank)
    assert found == as_json([reading for reading in blank if reading.value is not None])
    assert itemgetter("subject", "operator", "reason")(found["exclusions"][0]) == (
        "2",
        "B",
        "no value",
    )


def test_replicates_widen_the_limits_beyond_those_of_their_means():
    noise = np.random.default_rng(0).normal(0, 1, (2, 2, 40)) + np.arange(40)
    table = readings(1, A=noise[0, 0], B=noise[1, 0]) + readings(2, A=noise[0, 1], B=noise[1, 1])
    of_means = stats.bland_altman(*noise.mean(axis=1))
    assert as_json(table)["pairs"][0]["sd"] > 1.2 * of_means.sd.value


@pytest.mark.parametrize(
    ("change", "paired", "warned"), [(3, False, True), (3, True, False), (0, False, False)]
)
def test_replicates_that_look_paired_are_pointed_out(change, paired, warned):
    generator = np.random.default_rng(0)
    a, b = generator.normal(0, 1, (2, 2, 20)) + generator.normal(0, change, (2, 20))
    table = readings(1, A=a[0], B=b[0]) + readings(2, A=a[1], B=b[1])
    assert any("as paired" in caution for caution in as_json(table, paired=paired)["cautions"]) == warned


def test_two_values_for_one_replicate_are_refused():
    with pytest.raises(InputError, match="Subject 1 has two values from A"):
        stats.agreement(readings(A=A, B=CLOSE) + readings(A=[6.1]))


def test_no_cv_without_a_ratio_scale():
    table = readings(A=A, B=CLOSE) + readings(2, A=CLOSE, B=A)
    assert as_json(table)["within"]["A"]["cv"] > 0
    assert as_json(table, ratio_scale=False)["within"]["A"]["cv"] is None
    assert as_json([*table, Reading("9", "A", -1.0)])["within"]["A"]["cv"] is None


@pytest.mark.parametrize(("acceptable", "verdict"), [(2, "within"), (1, "inconclusive"), (0.7, "outside")])
def test_acceptable_limits_need_their_intervals_inside(acceptable, verdict):
    assert as_json(readings(A=A, B=CLOSE), acceptable=acceptable)["pairs"][0]["acceptability"] == verdict


def test_one_extra_replicate_does_not_cost_the_within_icc():
    table = readings(A=A) + readings(2, A=CLOSE) + readings(3, A=[6.1])
    icc = stats.agreement(table).within[0].icc
    assert (icc.n_subjects, icc.n_raters) == (5, 2)


def test_operators_of_two_sites_get_the_reml_icc():
    elsewhere = [Reading(f"x{r.subject}", r.operator, r.value) for r in readings(C=CLOSE, D=A)]
    found = as_json(readings(A=A, B=CLOSE) + elsewhere)
    assert "by REML, is 0.98" in found["headline"] and found["exclusions"] == []
    assert [(p["a"], p["b"]) for p in found["pairs"] if p["loa"]] == [("A", "B"), ("C", "D")]
    # With 20 sites, listing each pair's strangers would take gigabytes.
    assert not any(pair.exclusions for pair in stats.agreement(readings(A=A) + elsewhere).pairs)


def test_paired_readings_without_a_partner_are_listed():
    result = stats.agreement(readings(1, A=A) + readings(2, B=CLOSE), paired=True)
    assert isinstance(result.pairs[0].limits, Undefined)
    assert sum(e.reason == "no reading paired with it" for e in result.exclusions) == 10


@pytest.mark.filterwarnings("error")
def test_small_ragged_tables_give_sound_json_in_any_row_order():
    draw = random.Random(1)
    for _ in range(40):
        shape, paired = [range(draw.randint(1, most)) for most in (5, 3, 3)], draw.random() < 0.5
        table = [
            Reading(str(s), "ABC"[o], draw.choice([None, 0.1, 0.1, 0.3, 0.7, draw.random()]), r)
            for s in shape[0]
            for o in shape[1]
            for r in shape[2]
        ]
        found = as_json(table, paired=paired)
        assert found == as_json(table[::-1], paired=paired)
        for form in found["icc"].values():
            assert form["reason"] if form["value"] is None else form["value"] <= 1
