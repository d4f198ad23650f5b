"""Acquisitions as the rows that statistics take: one for each trial and measure."""

from collections.abc import Callable, Collection, Sequence
from statistics import fmean
from sys import intern

from apps.acquisitions.models import Acquisition
from apps.probes.models import REFERENCE_DEVICE, kind_choices
from apps.reports.selection import Taken, Value, Values
from hemostudy.documents.rows import Row, grouped

Condition = Callable[[Taken], str]

_NOT_GIVEN = Value(None, "", "the acquisition does not give this measure")


def probe_name(taken: Taken) -> str:
    return f"{taken.probe} ({kind_choices()[taken.probe_kind].lower()})"


def conditions(taken: Sequence[Taken], *, compared: Collection[str] = ()) -> Condition:
    """Names what must be equal for two values to be repeats, but for the `compared` "side" or "probe".

    Probes of one kind are pooled if no subject met two of them, as where each centre has its own.
    """
    met = {(one.probe_kind, one.subject_id, one.probe_id) for one in taken}
    apart = {kind for (kind, _), probes in grouped(met, lambda m: m[:2]).items() if len(probes) > 1}
    several = {k for k, probes in grouped({(m[0], m[2]) for m in met}, lambda m: m[0]).items() if probes[1:]}
    pooled = several - apart - {REFERENCE_DEVICE}

    def probe(one: Taken) -> str:
        return f"{one.probe_kind} probes" if one.probe_kind in pooled else one.probe

    def posture(one: Taken) -> str:
        return "posture not stated" if one.posture == Acquisition.Posture.UNKNOWN else one.posture

    parts: list[Condition] = [(lambda one: one.body_site) if "side" in compared else (lambda one: one.where)]
    for part in (posture,) if "probe" in compared else (posture, probe):
        if len({part(one) for one in taken}) > 1:
            parts.append(part)
    return lambda one: ", ".join(part(one) for part in parts)


def trial_rows(taken: Sequence[Taken], values: Values, condition: Condition) -> list[Row]:
    """A trial's value is the mean of its counted acquisitions. A trial without one gets the reason.

    A measure that no acquisition of a condition gave has no rows there.
    """
    rows = []
    for name, alike in grouped(taken, condition).items():
        keys = sorted({k for one in alike for k, v in values.get(one.pk, {}).items() if v.value is not None})
        for members in grouped(alike, lambda t: (t.subject, t.visit, t.operator, t.trial)).values():
            rows += [_row(members, key, values, name) for key in keys]
    return rows


def _row(members: Sequence[Taken], key: str, values: Values, condition: str) -> Row:
    found = {one.pk: values[one.pk].get(key, _NOT_GIVEN) for one in members if one.is_counted}
    used = {pk: held.value for pk, held in found.items() if held.value is not None}
    reasons = () if used else (one.why_not_counted or found[one.pk].reason.rstrip(".") for one in members)
    first = next((one for one in members if one.pk in used), members[0])
    return Row(
        first.subject,
        key,
        fmean(used.values()) if used else None,
        first.operator,
        first.trial,
        first.visit,
        condition,
        "; ".join(dict.fromkeys(reasons)),
        intern(",".join(map(str, used or [one.pk for one in members]))),
        first.recorded_at,
    )
