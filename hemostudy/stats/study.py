"""From long-format readings to every agreement statistic."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from hemostudy.errors import InputError
from hemostudy.stats.estimates import Estimate, Floats, Undefined, as_values
from hemostudy.stats.icc import Reliability, reliability
from hemostudy.stats.limits import Limits, bland_altman
from hemostudy.stats.pairs import Pair, compare_pair
from hemostudy.stats.readings import Exclusion, Layout, Point, Reading, arrange, natural_order
from hemostudy.stats.reml import VarianceComponents, variance_components
from hemostudy.stats.replicates import (
    NEVER_TWICE,
    Repeatability,
    cv_estimate,
    one_way,
    repeatability,
    why_no_ratios,
)


@dataclass(frozen=True)
class Within:
    """One operator against their own repeats."""

    operator: str
    repeatability: Repeatability | Undefined
    # The six forms across replicates, as many as most subjects have, for the subjects who have them.
    icc: Reliability | Undefined
    # Each subject's earliest reading minus their next.
    points: tuple[Point, ...]
    limits: Limits | Undefined


@dataclass(frozen=True)
class Agreement:
    subjects: tuple[str, ...]
    operators: tuple[str, ...]
    # Those that have a value.
    readings: tuple[Reading, ...]
    paired: bool
    acceptable: float | None
    replicated: bool
    # From each operator's first replicate.
    icc: Reliability | Undefined
    icc_of_means: Reliability | Undefined
    # The SEM between operators over the mean, as a fraction.
    cv: Estimate | Undefined
    pairs: tuple[Pair, ...]
    within: tuple[Within, ...]
    variance_components: VarianceComponents | Undefined
    exclusions: tuple[Exclusion, ...]

    @property
    def measured_twice(self) -> bool:
        return len(self.readings) > len(self.subjects)


def agreement(
    readings: Iterable[Reading],
    *,
    paired: bool = False,
    ratio_scale: bool = True,
    acceptable: float | None = None,
    order: Sequence[str] = (),
) -> Agreement:
    """Agreement between and within operators, for any pattern of missing readings.

    `paired` says that the true value varies, and that readings with the same replicate number were taken
    together. `ratio_scale` is False for a measure that can be negative, which then gets no CV.
    `acceptable` is the largest difference between two readings that the protocol accepts. Differences are
    the earlier operator minus the later, in `order` and then sorted.
    """
    if acceptable is not None and not 0 < acceptable < math.inf:
        raise InputError(f"The acceptable difference must be a number above 0, not {acceptable:g}.")
    layout = arrange(readings, order)
    cube = as_values(layout.values, dimensions=3)
    counts = (~np.isnan(cube)).sum(axis=2)
    replicated = bool((counts > 1).any())
    pairs = tuple(
        compare_pair(layout, a, b, paired=paired, ratio_scale=ratio_scale, acceptable=acceptable)
        for a, b in combinations(layout.operators, 2)
    )
    firsts, without_first = _first_replicates(layout)
    means = np.where(counts > 0, np.nansum(cube, axis=2) / np.maximum(counts, 1), np.nan)
    nothing_between = _why_nothing_between(counts)
    icc = nothing_between or reliability(firsts)
    cv: Estimate | Undefined
    if isinstance(icc, Undefined):
        cv = icc
    else:
        anova = one_way(firsts[~np.isnan(firsts).any(axis=1)])
        no_cv = why_no_ratios(cube, ratio_scale=ratio_scale)
        cv = no_cv or cv_estimate(icc.sem_agreement, anova, "SEM (agreement) over the mean")
    left_out = [
        *(without_first if isinstance(icc, Reliability) else ()),
        *(e for p in pairs for e in p.exclusions),
    ]
    return Agreement(
        subjects=layout.subjects,
        operators=layout.operators,
        readings=layout.readings,
        paired=paired,
        acceptable=acceptable,
        replicated=replicated,
        icc=icc,
        icc_of_means=nothing_between or reliability(means),
        cv=cv,
        pairs=pairs,
        within=tuple(_within(layout, at, ratio_scale) for at in range(len(layout.operators))),
        variance_components=nothing_between or variance_components(cube),
        exclusions=(*layout.exclusions, *left_out),
    )


def _why_nothing_between(counts: np.ndarray) -> Undefined | None:
    if not (counts.sum(axis=1) > 1).any():
        return Undefined(NEVER_TWICE)
    if not ((counts > 0).sum(axis=1) > 1).any():
        return Undefined("no subject was measured by two operators or methods")
    return None


def _first_replicates(layout: Layout) -> tuple[Floats, list[Exclusion]]:
    """A second reading does not stand in for a lost first one, since it may differ by being second.

    Where most subjects lack the lowest number, replicates are numbered in some other way (through the
    whole visit, or by date), and each operator's earliest reading is their first.
    """
    earliest = np.array(
        [
            [
                str(cell[0].replicate) if (cell := layout.cells[o].get(subject)) else ""
                for o in layout.operators
            ]
            for subject in layout.subjects
        ],
        dtype=object,
    ).reshape(layout.values.shape[:2])
    has_any = earliest != ""
    is_first = earliest == [min(set(column) - {""}, key=natural_order, default="") for column in earliest.T]
    if is_first.all(axis=1).sum() < has_any.all(axis=1).sum() / 2:
        is_first = has_any
    exclusions = []
    for row in np.flatnonzero(~is_first.all(axis=1)):
        lacking = ", ".join(np.array(layout.operators)[~is_first[row]])
        exclusions.append(
            Exclusion(layout.subjects[row], "", "", f"no first reading by {lacking}", "ANOVA ICCs")
        )
    return np.where(is_first, layout.values[:, :, 0], np.nan), exclusions


def _within(layout: Layout, column: int, ratio_scale: bool) -> Within:
    operator, rows = layout.operators[column], layout.values[:, column]
    rows = rows[:, ~np.isnan(rows).all(axis=0)]
    if rows.shape[1] < 2:
        never = Undefined(f"{NEVER_TWICE} by {operator}")
        return Within(operator, never, never, (), never)
    cells = (layout.cells[operator].get(subject, []) for subject in layout.subjects)
    counts = (~np.isnan(rows)).sum(axis=1)
    usual = int(np.quantile(counts[counts > 1], 0.5, method="higher"))
    return Within(
        operator=operator,
        repeatability=repeatability(rows, ratio_scale=ratio_scale),
        icc=reliability(rows[:, :usual]),
        points=tuple(Point(cell[0].subject, cell[0], cell[1]) for cell in cells if len(cell) > 1),
        limits=bland_altman(rows[:, 0], rows[:, 1]),
    )
