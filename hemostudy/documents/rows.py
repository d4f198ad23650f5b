"""The plain rows that reports are built from, and which of them each analysis takes."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import TypeVar

from hemostudy.errors import InputError
from hemostudy.measures import MEASURES, Measure
from hemostudy.stats import Agreement, Exclusion, Reading, Terms, agreement
from hemostudy.stats.readings import natural_order

_Key = TypeVar("_Key", bound=Hashable)
_Item = TypeVar("_Item")
# From the `source` of each of a point's two rows to the address that the point leads to.
Link = Callable[[str, str], str]
# Called with the steps done and the steps in all.
Progress = Callable[[int, int], None]


@dataclass(frozen=True, slots=True)
class Row:
    """One trial's value of one measure."""

    subject: str
    # A key of MEASURES.
    measure: str
    # None for a trial that is missing or was left out; `reason` then says why.
    value: float | None
    operator: str = ""
    trial: int | str = 1
    visit: str = ""
    # What else must be equal for two values to be repeats, such as "left carotid, probe P1".
    condition: str = ""
    reason: str = ""
    # The caller's own reference, such as the acquisitions behind the value.
    source: str = ""
    taken_at: datetime | None = None

    def __post_init__(self) -> None:
        if self.measure not in MEASURES:
            raise InputError(f"Unknown measure {self.measure!r}. Choose one of: {', '.join(MEASURES)}.")

    @property
    def has_value(self) -> bool:
        return self.value is not None and not math.isnan(self.value)


@dataclass(frozen=True)
class Design:
    """What the protocol says."""

    # True if the true value varies and trials with the same number were taken together.
    paired: bool = False
    # By measure, the largest difference between two readings that is accepted.
    acceptable: Mapping[str, float] = field(default_factory=dict)
    # In order of time. Others follow by name.
    visits: Sequence[str] = ()
    # Whether operators were kept from each other's values; None if that is not known.
    blinded: bool | None = None
    devices: Sequence[str] = ()
    # Whole sentences for the methods paragraph, on the subjects, the operators and the procedure.
    description: str = ""

    def in_order(self, visits: Iterable[str]) -> list[str]:
        held = set(visits)
        return [v for v in dict.fromkeys([*self.visits, *sorted(held, key=natural_order)]) if v in held]


@dataclass(frozen=True)
class Analysis:
    """One run of `agreement`, with what went into it."""

    # The measure and its condition.
    name: str
    measure: Measure
    terms: Terms
    readings: tuple[Reading, ...]
    result: Agreement
    # The result's own, and the rows that the design keeps out of it.
    exclusions: tuple[Exclusion, ...]


def grouped(rows: Iterable[_Item], key: Callable[[_Item], _Key]) -> dict[_Key, list[_Item]]:
    groups: dict[_Key, list[_Item]] = {}
    for row in rows:
        groups.setdefault(key(row), []).append(row)
    return groups


def strata(rows: Sequence[Row]) -> list[tuple[str, str, str]]:
    """The name, measure and condition of each set of rows that is analysed apart, in the registry's order."""
    keys, conditions = list(MEASURES), {row.condition for row in rows}
    held = sorted(
        {(r.measure, r.condition) for r in rows}, key=lambda s: (keys.index(s[0]), natural_order(s[1]))
    )
    return [
        (
            MEASURES[key].short_label + (f", {condition}" if condition and len(conditions) > 1 else ""),
            key,
            condition,
        )
        for key, condition in held
    ]


def terms_of(measure: Measure, role: str = "operator") -> Terms:
    # A mean of several readings supports one digit more than a single one.
    return Terms(measure.short_label, measure.unit, role, measure.decimals + 1)


def analyse(
    name: str,
    key: str,
    role: str,
    readings: Iterable[Reading],
    *,
    paired: bool,
    acceptable: float | None,
    order: Sequence[str] = (),
) -> Analysis:
    measure, held = MEASURES[key], tuple(readings)
    result = agreement(held, paired=paired, ratio_scale=measure.has_cv, acceptable=acceptable, order=order)
    return Analysis(name, measure, terms_of(measure, role), held, result, result.exclusions)


def trial_label(visit: str, trial: int | str) -> str:
    return ", ".join(filter(None, (visit, f"trial {trial}" if str(trial) else "")))


def as_reading(row: Row, compared: str, replicate: int | str | None = None) -> Reading:
    label = row.trial if replicate is None else replicate
    return Reading(row.subject, compared, row.value, label, row.reason, row.source)
