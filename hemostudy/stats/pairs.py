"""Two operators or methods, compared on the subjects that both measured."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from hemostudy.stats.assumptions import DifferenceChecks, check_differences
from hemostudy.stats.estimates import Estimate, Floats, Undefined
from hemostudy.stats.limits import Limits, bland_altman, bland_altman_replicates
from hemostudy.stats.readings import Exclusion, Layout, Point, Reading, padded
from hemostudy.stats.regression import Concordance, Correlation, concordance, pearson
from hemostudy.stats.replicates import why_no_ratios

Acceptability = Literal["within", "inconclusive", "outside"]
_Matched = tuple[list[list[Reading]], list[list[Reading]]]


@dataclass(frozen=True)
class RatioLimits:
    """Of a over b, from the logarithms: the better summary where the spread grows with the size."""

    ratio: Estimate
    lower: Estimate
    upper: Estimate


@dataclass(frozen=True)
class Pair:
    a: str
    b: str
    # For a and for b, the readings of each subject that both measured.
    matched: _Matched = field(repr=False)
    limits: Limits | Undefined
    exact_limits: Limits | Undefined
    ratio_limits: RatioLimits | Undefined
    points_inside: int | None
    checks: DifferenceChecks
    pearson: Correlation | Undefined
    concordance: Concordance | Undefined
    acceptability: Acceptability | None
    exclusions: tuple[Exclusion, ...]

    @property
    def name(self) -> str:
        return f"{self.a} − {self.b}"

    @cached_property
    def points(self) -> tuple[Point, ...]:
        """Single readings, matched by replicate if paired and otherwise in their order."""
        cells = zip(*self.matched, strict=True)
        return tuple(Point(a.subject, a, b) for pair in cells for a, b in zip(*pair, strict=False))

    @cached_property
    def first_points(self) -> tuple[Point, ...]:
        """One for each subject, for the statistics that need independent points."""
        return tuple(Point(a[0].subject, a[0], b[0]) for a, b in zip(*self.matched, strict=True))


def compare_pair(
    layout: Layout, a: str, b: str, *, paired: bool, ratio_scale: bool, acceptable: float | None
) -> Pair:
    # Operators of different sites share no subject, and have excluded nobody by that.
    met = not layout.cells[a].keys().isdisjoint(layout.cells[b])
    matched, exclusions = _match(layout, a, b, paired) if met else (([], []), [])
    first, second = map(padded, matched)
    replicated = max(first.shape[1], second.shape[1]) > 1

    def limits_of(x: Floats, y: Floats) -> Limits | Undefined:
        return bland_altman_replicates(x, y, paired=paired) if replicated else bland_altman(x[:, 0], y[:, 0])

    limits = limits_of(first, second)
    if paired and met and not len(first):
        limits = Undefined("no two readings of a subject share a replicate number, so none can be paired")
    no_ratios = why_no_ratios(np.hstack([first, second]), ratio_scale=ratio_scale)
    return Pair(
        a=a,
        b=b,
        matched=matched,
        limits=limits,
        exact_limits=Undefined("exact intervals exist only without replicates")
        if replicated
        else bland_altman(first[:, 0], second[:, 0], interval="exact"),
        ratio_limits=no_ratios or _as_ratios(limits_of(np.log(first), np.log(second))),
        points_inside=_count_inside(first, second, limits),
        checks=check_differences(np.nanmean(first, axis=1), np.nanmean(second, axis=1)),
        pearson=pearson(first[:, 0], second[:, 0]),
        concordance=concordance(first[:, 0], second[:, 0]),
        acceptability=acceptability(limits, acceptable),
        exclusions=tuple(exclusions),
    )


def _count_inside(first: Floats, second: Floats, limits: Limits | Undefined) -> int | None:
    if isinstance(limits, Undefined):
        return None
    width = min(first.shape[1], second.shape[1])
    differences = first[:, :width] - second[:, :width]
    if limits.sd.value == 0:
        return int((~np.isnan(differences)).sum())
    return int(((limits.lower.value <= differences) & (differences <= limits.upper.value)).sum())


def _match(layout: Layout, a: str, b: str, paired: bool) -> tuple[_Matched, list[Exclusion]]:
    scope = f"{a} − {b}"
    matched: _Matched = [], []
    exclusions = []
    for subject in layout.subjects:
        first, second = layout.cells[a].get(subject, []), layout.cells[b].get(subject, [])
        if bool(first) != bool(second):
            present, absent = (a, b) if first else (b, a)
            exclusions.append(
                Exclusion(subject, present, "", f"no reading by {absent} to compare with", scope)
            )
        elif paired:
            shared = {str(r.replicate) for r in first} & {str(r.replicate) for r in second}
            exclusions += [
                Exclusion(subject, r.operator, str(r.replicate), "no reading paired with it", scope)
                for r in first + second
                if str(r.replicate) not in shared
            ]
            first, second = ([r for r in cell if str(r.replicate) in shared] for cell in (first, second))
        if first and second:
            matched[0].append(first)
            matched[1].append(second)
    return matched, exclusions


def _as_ratios(of_logs: Limits | Undefined) -> RatioLimits | Undefined:
    if isinstance(of_logs, Undefined):
        return of_logs
    with np.errstate(over="ignore"):
        if np.isinf(np.exp(of_logs.upper.value)):
            return Undefined("the values span too many orders of magnitude")
        ends = (of_logs.bias, of_logs.lower, of_logs.upper)
        return RatioLimits(*(end.through(np.exp, f"{end.method}, on logarithms") for end in ends))


def acceptability(limits: Limits | Undefined, acceptable: float | None) -> Acceptability | None:
    if acceptable is None or isinstance(limits, Undefined):
        return None
    if max(-limits.lower.value, limits.upper.value) > acceptable:
        return "outside"
    lower, upper = limits.lower.ci95, limits.upper.ci95
    return "within" if lower and upper and max(-lower[0], upper[1]) <= acceptable else "inconclusive"
