"""Descriptions of a cohort. Every function takes one value for each subject, None or NaN if missing."""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from hemostudy.errors import InputError
from hemostudy.stats.assumptions import shapiro_wilk
from hemostudy.stats.estimates import (
    ALL_EQUAL,
    ALPHA,
    Estimate,
    Floats,
    Significance,
    Undefined,
    VariancePart,
    as_values,
    mean_estimate,
    sd_estimate,
    varies,
)
from hemostudy.stats.readings import natural_order

AGE_BANDS = (30, 40, 50, 60, 70)
_NO_VALUES = Undefined("no subject has a value")


@dataclass(frozen=True)
class Summary:
    n: int
    missing: int
    mean: Estimate
    sd: Estimate | Undefined
    median: Estimate
    quartiles: tuple[float, float]
    extremes: tuple[float, float]


@dataclass(frozen=True)
class Share:
    label: str
    count: int
    # Of the subjects whose category is known.
    fraction: Estimate


@dataclass(frozen=True)
class Group:
    label: str
    values: tuple[float, ...]
    summary: Summary


@dataclass(frozen=True)
class GroupComparison:
    groups: tuple[Group, ...]
    # Subjects who lack the value or the group.
    missing: int
    # The one of the three below to quote, and why.
    test: Significance | Undefined
    why: str
    anova: Significance | Undefined
    welch: Significance | Undefined
    kruskal_wallis: Significance | Undefined


@dataclass(frozen=True)
class PercentileRow:
    sex: str
    age_band: str
    median_age: float
    n: int
    percentiles: dict[int, Estimate | Undefined]


def subject_means(values: Iterable[tuple[str, float | None]]) -> dict[str, float]:
    """One value for each subject from (subject, value) rows, so that no one counts twice."""
    held: dict[str, list[float]] = {}
    for subject, value in values:
        if value is not None and not math.isnan(value):
            held.setdefault(subject, []).append(value)
    return {subject: fmean(found) for subject, found in held.items()}


def band_labels(edges: Sequence[float]) -> tuple[str, ...]:
    if not edges or any(low >= high for low, high in pairwise(edges)):
        raise InputError("Bands need one or more edges, in rising order.")
    middle = (f"{low:g} to <{high:g}" for low, high in pairwise(edges))
    return (f"<{edges[0]:g}", *middle, f"≥{edges[-1]:g}")


def bands(values: ArrayLike, edges: Sequence[float]) -> list[str | None]:
    """The band of each age or heart rate. A value on an edge belongs to the band above."""
    labels = band_labels(edges)
    return [None if math.isnan(value) else labels[bisect_right(edges, value)] for value in as_values(values)]


def summarise(values: ArrayLike) -> Summary | Undefined:
    given = as_values(values)
    known = given[~np.isnan(given)]
    return _summary(known, len(given) - len(known)) if len(known) else _NO_VALUES


def shares(labels: Iterable[str | None]) -> tuple[Share, ...]:
    counts = Counter(label for label in labels if label)
    total = counts.total()
    ordered = sorted(counts, key=natural_order)
    return tuple(Share(label, counts[label], proportion(counts[label], total)) for label in ordered)


def proportion(count: int, total: int) -> Estimate:
    # SciPy gives this interval only with an exact test, which takes far longer.
    z = float(special.ndtri(1 - ALPHA / 2))
    middle, half = count + z**2 / 2, z * math.sqrt(count * (total - count) / total + z**2 / 4)
    low = (middle - half) / (total + z**2) if count else 0.0
    high = (middle + half) / (total + z**2) if count < total else 1.0
    return Estimate(count / total, (low, high), "Wilson interval")


def compare_groups(
    values: ArrayLike,
    labels: Sequence[str | None],
    *,
    order: Sequence[str] = (),
    test: Literal["auto", "anova", "welch", "rank"] = "auto",
) -> GroupComparison:
    """Groups come in the given `order`, then by name. Those of one subject are described but not tested."""
    given = as_values(values)
    _require_same_length(given, labels)
    held: dict[str, list[float]] = {}
    for value, label in zip(given.tolist(), labels, strict=True):
        if label and not math.isnan(value):
            held.setdefault(label, []).append(value)
    names = [name for name in dict.fromkeys([*order, *sorted(held, key=natural_order)]) if name in held]
    groups = tuple(Group(name, tuple(held[name]), _summary(np.array(held[name]), 0)) for name in names)
    samples = [np.array(group.values) for group in groups if len(group.values) > 1]
    tests = _group_tests(samples)
    why = "chosen beforehand"
    if test == "auto":
        test, why = _choose_test(samples)
    elif test not in tests:
        raise InputError(f"Unknown test {test!r}. Choose one of: auto, {', '.join(tests)}.")
    if len(samples) < len(groups):
        why += "; groups of one subject are left out"
    missing = len(given) - sum(len(group.values) for group in groups)
    return GroupComparison(groups, missing, tests[test], why, tests["anova"], tests["welch"], tests["rank"])


def percentiles_by_age(
    values: ArrayLike,
    ages: ArrayLike,
    sexes: Sequence[str | None],
    *,
    edges: Sequence[float] = AGE_BANDS,
    levels: Sequence[int] = (10, 25, 50, 75, 90),
) -> tuple[PercentileRow, ...]:
    """Observed percentiles in each age band of each sex, where a subject is expected beyond them."""
    if not all(0 < level < 100 for level in levels):
        raise InputError("Percentiles lie between 0 and 100.")
    given, years = as_values(values), as_values(ages)
    _require_same_length(given, years, sexes)
    band_of, sex_of = np.array(bands(years, edges), dtype=object), np.array(sexes, dtype=object)
    rows = []
    for sex in sorted({sex for sex in sexes if sex}):
        for band in band_labels(edges):
            chosen = (sex_of == sex) & (band_of == band) & ~np.isnan(given)
            if n := int(chosen.sum()):
                found: dict[int, Estimate | Undefined] = {}
                for level in levels:
                    least = math.ceil(100 / min(level, 100 - level))
                    too_few = Undefined(f"it needs {least} or more subjects")
                    found[level] = _percentile(given[chosen], level / 100) if n >= least else too_few
                rows.append(PercentileRow(sex, band, float(np.median(years[chosen])), n, found))
    return tuple(rows)


def _require_same_length(*columns: Floats | Sequence[str | None]) -> None:
    if len({len(column) for column in columns}) > 1:
        raise InputError("Each list needs one entry for each subject, but their lengths differ.")


def _summary(known: Floats, missing: int) -> Summary:
    n = len(known)
    sd: Estimate | Undefined = Undefined("one value has no spread")
    if n > 1:
        variance = float(known.var(ddof=1)) if varies(known) else 0.0
        sd = sd_estimate([VariancePart(variance, n - 1)], "SD, chi-square interval")
    least, lower, upper, most = np.quantile(known, [0, 0.25, 0.75, 1]).tolist()
    return Summary(
        n, missing, mean_estimate(known), sd, _percentile(known, 0.5), (lower, upper), (least, most)
    )


def _percentile(known: Floats, fraction: float) -> Estimate:
    value, ordered = float(np.quantile(known, fraction)), np.sort(known)
    low, high = stats.binom.ppf([ALPHA / 2, 1 - ALPHA / 2], len(known), fraction).astype(int)
    method = "linear interpolation, order-statistic interval"
    if low < 1 or high >= len(known):
        return Estimate(value, None, method, "too few subjects for an interval")
    return Estimate(value, (ordered[low - 1], ordered[high]), method)


def _group_tests(samples: list[Floats]) -> dict[str, Significance | Undefined]:
    names = ("anova", "welch", "rank")
    if len(samples) < 2:
        return dict.fromkeys(names, Undefined("fewer than two groups have two or more subjects"))
    if not varies(np.concatenate(samples)):
        return dict.fromkeys(names, Undefined(ALL_EQUAL))
    tests: dict[str, Significance | Undefined] = dict.fromkeys(
        names, Undefined("a group's values are all equal")
    )
    k, total = len(samples), sum(map(len, samples))
    h, p = stats.kruskal(*samples)
    tests["rank"] = Significance(float(h), float(p), "Kruskal-Wallis rank test", (k - 1,))
    if any(map(varies, samples)):
        f, p = stats.f_oneway(*samples)
        tests["anova"] = Significance(float(f), float(p), "one-way ANOVA", (k - 1, total - k))
    if all(map(varies, samples)):
        tests["welch"] = _welch(samples)
    return tests


def _welch(samples: list[Floats]) -> Significance:
    k = len(samples)
    counts, means, variances = np.array([(len(s), s.mean(), s.var(ddof=1)) for s in samples]).T
    weights = counts / variances
    spread = ((1 - weights / weights.sum()) ** 2 / (counts - 1)).sum() / (k**2 - 1)
    f = weights @ (means - np.average(means, weights=weights)) ** 2 / (k - 1) / (1 + 2 * (k - 2) * spread)
    df = k - 1, float(1 / (3 * spread))
    return Significance(float(f), float(stats.f.sf(f, *df)), "Welch's ANOVA", df)


def _choose_test(samples: list[Floats]) -> tuple[Literal["welch", "rank"], str]:
    if not samples or not all(map(varies, samples)):
        return "rank", "not every group has a spread"
    normality = shapiro_wilk(np.concatenate([(s - s.mean()) / s.std(ddof=1) for s in samples]))
    if isinstance(normality, Significance) and normality.p < ALPHA:
        return "rank", "the residuals are not normally distributed (Shapiro-Wilk)"
    return "welch", "the residuals pass the Shapiro-Wilk test, and equal spread is not assumed"
