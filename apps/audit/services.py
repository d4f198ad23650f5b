"""How every write is made: inside a service, with its audit event in the same transaction."""

import functools
import json
import secrets
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from typing import Any, ParamSpec, TypeVar

from django.apps import apps
from django.core.exceptions import ValidationError
from django.core.serializers.json import DjangoJSONEncoder
from django.db import transaction
from django.utils import timezone

from apps.audit.models import AuditEvent, ChainHead, digest_of
from apps.audit.upkeep import note_event, refreshing_afterwards
from apps.core.models import Record, User, inside_service

P = ParamSpec("P")
R = TypeVar("R")
RecordT = TypeVar("RecordT", bound=Record)

WITHHELD = "(withheld)"
DELETED = "deleted"
# Occurs in the payload of every event without a reason.
NO_REASON = '"reason": "", "salt"'

_acting: ContextVar[User | None] = ContextVar("acting", default=None)


def record_models() -> list[type[Record]]:
    return [model for model in apps.get_models() if issubclass(model, Record)]


def service(function: Callable[P, R]) -> Callable[P, R]:
    """One transaction, one writer at a time on any database.

    The chain needs an order anyway. Taking its lock first rules out deadlocks and makes each
    check-then-write safe. Keep slow work, such as reading files, outside.
    """

    @functools.wraps(function)
    def in_turn(*args: P.args, **kwargs: P.kwargs) -> R:
        is_outermost = not inside_service.get()
        with transaction.atomic(), refreshing_afterwards() if is_outermost else nullcontext():
            if is_outermost:
                ChainHead.objects.select_for_update().get_or_create(pk=1)
            by = kwargs.get("by")
            token, acting = (
                inside_service.set(True),
                _acting.set(by if isinstance(by, User) else _acting.get()),
            )
            try:
                return function(*args, **kwargs)
            finally:
                inside_service.reset(token)
                _acting.reset(acting)

    return in_turn


@service
def log_event(
    record: Record,
    action: str,
    *,
    by: User,
    reason: str = "",
    before: Mapping[str, Any] | None = None,
    after: Mapping[str, Any] | None = None,
) -> None:
    """For what saves no record, such as a viewing or a download."""
    _append(record, action, by, {"before": before or {}, "after": after or {}, "reason": reason})


def payload_of(details: Mapping[str, Any]) -> str:
    rest = {name: part for name, part in details.items() if name not in ("reason", "salt")}
    # The salt keeps a blanked payload from being guessed back from its digest.
    salted = rest | {"reason": details.get("reason", ""), "salt": secrets.token_hex(16)}
    return json.dumps(salted, cls=DjangoJSONEncoder, ensure_ascii=False)


@service
def _append(record: Record, action: str, by: User, details: Mapping[str, Any]) -> None:
    head, payload = ChainHead.objects.get(pk=1), payload_of(details)
    event = AuditEvent(
        sequence=head.sequence + 1,
        at=timezone.now(),
        actor=by,
        action=action,
        record_type=record._meta.label_lower,
        record_id=record.pk,
        payload=payload,
        payload_digest=digest_of(payload),
        **record.audit_scope(),
    )
    event.hash = event.hash_after(head.hash)
    event.save(force_insert=True)
    ChainHead.objects.filter(pk=1).update(sequence=event.sequence, hash=event.hash)
    note_event(record)


def create(record: RecordT, *, by: User, reason: str = "", **many: Any) -> RecordT:
    """Checks, saves and logs a new record. `many` sets its many-to-many fields."""
    record.full_clean()
    record.save()
    for name, values in many.items():
        getattr(record, name).set(values)
    _log_saved(record, "created", by, reason, {}, snapshot(record))
    return record


def restate(record: Record, *, by: User) -> None:
    """Logs a record whole, once the events that added up to it are erased."""
    _log_saved(record, "restated", by, "", {}, snapshot(record))


def outdate(record: Record, action: str, *, by: User, reason: str) -> None:
    """Logs a change to what hangs from a record as one of its own, so that its open forms are refused."""
    record.refresh_from_db()
    record.version += 1
    record.save()
    _log_saved(record, action, by, reason, {}, {})


def log_deletion(*, instance: Record, **kwargs: Any) -> None:
    """Outside a service nothing is logged, and so `verify` reports the row."""
    if inside_service.get():
        log_event(instance, DELETED, by=_acting.get() or system_user("clearing"))


def _log_saved(
    record: Record, action: str, by: User, reason: str, before: dict[str, Any], after: dict[str, Any]
) -> None:
    details: dict[str, Any] = {
        "before": _without_private(record, before),
        "after": _without_private(record, after),
        "version": record.version,
        "reason": reason,
    }
    # Django replaces a password's hash by itself when it raises the hash's cost.
    if marked := [name for name in record.private_fields if after.get(name) and name != "password"]:
        details["marks"] = {name: _mark(after[name], secrets.token_hex(8)) for name in marked}
    _append(record, action, by, details)


def _mark(value: Any, salt: str) -> str:
    """Lets `verify` check a private value that the log does not hold."""
    return f"{salt}:{digest_of(salt + json.dumps(value, cls=DjangoJSONEncoder, sort_keys=True))}"


def mark_fits(mark: str, value: Any) -> bool:
    return mark == _mark(value, mark.partition(":")[0])


@contextmanager
def audited(
    record: Record, *, by: User, reason: str = "", action: str = "changed", seen_version: int | None = None
) -> Iterator[None]:
    """Reloads the record, and checks, saves and logs what the block changes."""
    record.refresh_from_db()
    if seen_version is not None and seen_version != record.version:
        raise ValidationError(
            f"Someone else changed this {record._meta.verbose_name} while you had it open, so nothing was "
            "saved. Open it again to see their change, then repeat yours."
        )
    before = snapshot(record)
    yield
    record.full_clean()
    after = snapshot(record)
    changed = [name for name in after if after[name] != before[name]]
    if changed:
        record.version += 1
        record.save()
        before, after = ({name: side[name] for name in changed} for side in (before, after))
        _log_saved(record, action, by, reason, before, after)


def update(
    record: RecordT, *, by: User, reason: str, seen_version: int | None = None, **changes: Any
) -> RecordT:
    """A person's change of saved data, which needs a reason."""
    require_reason(reason)
    with audited(record, by=by, reason=reason, seen_version=seen_version):
        for name, value in changes.items():
            if record._meta.get_field(name).many_to_many:
                getattr(record, name).set(value)
            else:
                setattr(record, name, value)
    return record


def require_reason(reason: str) -> None:
    if not reason.strip():
        raise ValidationError({"reason": "Say why this is being changed."})


def snapshot(record: Record) -> dict[str, Any]:
    left_out = {"id", "version", *record.unaudited_fields}
    values = {f.name: f.value_from_object(record) for f in record._meta.fields if f.name not in left_out}
    for field in record._meta.many_to_many:
        values[field.name] = sorted(getattr(record, field.name).values_list("pk", flat=True))
    return values


def _without_private(record: Record, values: dict[str, Any]) -> dict[str, Any]:
    return {
        name: WITHHELD if value and name in record.private_fields else value for name, value in values.items()
    }


@service
def system_user(name: str) -> User:
    """The user that a worker or command acts as. The colon keeps the name from any person."""
    user = User.objects.filter(username=f"system:{name}").first()
    if user is None:
        user = User(username=f"system:{name}", is_system=True)
        user.set_unusable_password()
        user.save()
        _log_saved(user, "created", user, "", {}, snapshot(user))
    return user
