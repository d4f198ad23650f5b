"""Keeps what is derived from records, such as an index for a list, in step with them.

Every write logs an event, so following the events misses none, and no service has to know its followers.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from apps.core.models import Record

RecordT = TypeVar("RecordT", bound=Record)
Refresh = Callable[[list[int]], None]

_KEYS_AT_ONCE = 500
_followers: dict[type[Record], list[tuple[Callable[[Any], int | None], Refresh]]] = defaultdict(list)
_outdated: ContextVar[dict[Refresh, set[int]]] = ContextVar("outdated")


def follow(model: type[RecordT], key: Callable[[RecordT], int | None], refresh: Refresh) -> None:
    """`refresh` gets the keys of the records that a service logged, as it ends. None asks for nothing."""
    _followers[model].append((key, refresh))


def note_event(record: Record) -> None:
    for key, refresh in _followers[type(record)]:
        if (found := key(record)) is not None:
            _outdated.get()[refresh].add(found)


@contextmanager
def refreshing_afterwards() -> Iterator[None]:
    token = _outdated.set(defaultdict(set))
    try:
        yield
        for refresh, outdated in _outdated.get().items():
            keys = sorted(outdated)
            for start in range(0, len(keys), _KEYS_AT_ONCE):
                refresh(keys[start : start + _KEYS_AT_ONCE])
    finally:
        _outdated.reset(token)
