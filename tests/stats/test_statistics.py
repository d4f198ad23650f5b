from datetime import date, timedelta

import numpy as np
import pytest
import scipy.stats
from pytest import approx
from statsmodels.stats.oneway import anova_oneway
from statsmodels.stats.proportion import proportion_confint

from benchmarks import validate_stats
from hemostudy import stats
from hemostudy.errors import InputError
from hemostudy.stats.cohort import proportion

SHROUT_FLEISS_1979 = [[9, 2, 5, 8], [6, 1, 3, 2], [8, 4, 6, 8], [7, 1, 2, 6], [10, 5, 6, 9], [6, 2, 4, 7]]


def test_the_six_published_iccs():
    forms = stats.reliability(SHROUT_FLEISS_1979).forms
    assert [form.value for form in forms.values()] == approx([0.17, 0.29, 0.71, 0.44, 0.62, 0.91], abs=0.005)


def test_reml_equals_anova_on_balanced_data():
    cube = validate_stats.study(np.random.default_rng(3), 40, np.array([0.5, 0]))
    reml = stats.variance_components(cube)
    for name, term in stats.anova_components(cube).items():
        assert getattr(reml, name).value == approx(term.variance, rel=1e-4)


def test_intervals_cover_the_simulated_truth():
    shares = validate_stats.coverage(validate_stats.fixed_operators, 13, runs=100)
    assert min(shares.values()) >= 86 and 93 <= np.mean(list(shares.values())) <= 97


def test_checks_find_a_spread_that_grows():
    generator = np.random.default_rng(0)
    truth = generator.uniform(1, 20, 150)
    a, b = truth * generator.lognormal(0, 0.1, (2, 150))
    assert "the spread changes with the size of the measurement" in stats.check_differences(a, b).cautions
    assert "the bias changes with the size of the measurement" in stats.check_differences(a, 1.3 * b).cautions
    assert stats.check_differences(np.log(a), np.log(b)).cautions == ()


def test_passing_bablok_ignores_an_outlier_that_moves_deming():
    x = np.arange(1.0, 16)
    y = np.append(1 + 2 * x[:-1], 90)
    line = stats.passing_bablok(x, y)
    assert (line.intercept.value, line.slope.value) == approx((1, 2))
    assert stats.deming(x, y).slope.value > 3


@pytest.mark.parametrize(
    ("bias", "sd", "grade"),
    [
        (-0.5, 0.8, "excellent"),
        (0.51, 0.8, "acceptable"),
        (0.99, 1.5, "acceptable"),
        (1, 0.1, "poor"),
        (0, 1.6, "poor"),
    ],
)
def test_artery_grades_at_their_bounds(bias, sd, grade):
    assert stats.artery_grade(bias, sd) == grade


def test_sample_sizes():
    assert stats.subjects_for_icc(icc=0.85, raters=4, width=0.2) == 20
    assert stats.subjects_for_limits(bias=0.5, sd=2.5, acceptable=7) == 60
    with pytest.raises(InputError, match="no study can show"):
        stats.subjects_for_limits(bias=0, sd=1, acceptable=1.5)


def test_group_tests_match_statsmodels():
    generator = np.random.default_rng(2)
    samples = [generator.normal(mean, sd, n) for mean, sd, n in ((5, 1, 12), (6, 2, 20), (5.5, 0.5, 9))]
    labels = [label for label, sample in zip("abc", samples, strict=True) for _ in sample]
    found = stats.compare_groups([*np.concatenate(samples), None], [*labels, "a"])
    assert found.welch.p == approx(anova_oneway(samples, use_var="unequal").pvalue)
    assert found.anova.p == approx(anova_oneway(samples, use_var="equal").pvalue)
    assert (found.test, found.missing) == (found.welch, 1)
    skewed = stats.compare_groups(np.exp(2 * np.concatenate(samples)), labels)
    assert skewed.test == skewed.kruskal_wallis


def test_correlations_and_shares_match_other_libraries():
    x, y = np.random.default_rng(4).multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], 30).T
    theirs = scipy.stats.pearsonr(x, y)
    assert stats.pearson(x, y).r.ci95 == approx(tuple(theirs.confidence_interval()))
    assert stats.pearson(x, y).p == approx(theirs.pvalue)
    assert stats.spearman(x, y).p == approx(scipy.stats.spearmanr(x, y).pvalue)
    no, _ = stats.shares(["no"] * 7 + ["yes"] * 3 + [None])
    assert no.fraction.ci95 == approx(proportion_confint(7, 10, method="wilson"))


@pytest.mark.parametrize("total", [1, 2, 10, 2000])
def test_a_proportion_has_scipys_wilson_interval(total):
    for count in (0, 1, total // 3, total):
        theirs = scipy.stats.binomtest(count, total).proportion_ci(method="wilson")
        assert proportion(count, total).ci95 == approx(tuple(theirs), rel=1e-12, abs=0)


def test_percentiles_need_enough_subjects():
    (row,) = stats.percentiles_by_age([1, 2, 3, 4, 5], [30, 31, 32, 33, 39.9], ["female"] * 5)
    assert (row.age_band, row.percentiles[50].value, row.percentiles[25].value) == ("30 to <40", 3, 2)
    assert isinstance(row.percentiles[10], stats.Undefined)


def test_waveforms_are_compared_whatever_their_gain_and_rate():
    def beat(samples):
        return np.sin(np.linspace(0, np.pi, samples)) ** 2

    found = stats.compare_waveforms(beat(100), 80 + 40 * beat(900), notch=0.5)
    assert found.rmse_percent < 0.05 and found.r > 0.9999
    assert (found.pulse.area, found.pulse.harmonics[0]) == approx((0.5, 0.5), abs=1e-3)
    assert found.pulse.phases.diastolic_over_systolic == approx(1)
    with pytest.raises(InputError, match="flat"):
        stats.compare_waveforms(beat(100), np.ones(100))


def alarms(generator, shift):
    truth = generator.normal(7, 2, 40)
    table = [
        stats.DatedReading(
            str(day),
            operator,
            date(2025, 1, 1) + timedelta(day),
            truth[day] + generator.normal(0, 0.3) + shift * (operator == "A" and day >= 25),
        )
        for day in range(40)
        for operator in "AB"
    ]
    return stats.drift_charts(table)["A"].first_alarm is not None


def test_drift_is_found_and_seldom_imagined():
    generator = np.random.default_rng(5)
    assert sum(alarms(generator, 0) for _ in range(200)) <= 12
    assert sum(alarms(generator, 0.8) for _ in range(50)) >= 45
