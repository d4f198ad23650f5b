import hashlib
import json
from datetime import UTC
from typing import Any

from django.conf import settings
from django.db import models


def digest_of(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def details_in(payload: str) -> dict[str, Any]:
    """Nothing for a payload that was erased, or spoilt by hand."""
    try:
        details = json.loads(payload)
    except ValueError:
        return {}
    is_whole = isinstance(details, dict) and all(
        isinstance(details.get(part, {}), dict) for part in ("before", "after", "marks")
    )
    return details if is_whole else {}


class AuditEvent(models.Model):
    """One link of the chain. Its hash covers the payload's digest, so that erasure can blank a payload."""

    sequence = models.PositiveBigIntegerField(primary_key=True)
    at = models.DateTimeField()
    actor = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    action = models.CharField(max_length=40)
    record_type = models.CharField(max_length=60)
    record_id = models.PositiveBigIntegerField()
    # Plain numbers: the log outlives what it describes, and this app knows no later one.
    study_id = models.PositiveBigIntegerField(null=True)
    institution_id = models.PositiveBigIntegerField(null=True)
    subject_id = models.PositiveBigIntegerField(null=True)
    # JSON kept as text, because PostgreSQL's own type would reorder it and change the digest.
    payload = models.TextField()
    payload_digest = models.CharField(max_length=64)
    hash = models.CharField(max_length=64)

    class Meta:
        ordering = ["-sequence"]
        indexes = [
            models.Index(fields=["record_type", "record_id"]),
            models.Index(fields=["subject_id", "sequence"], name="events_of_a_subject"),
            models.Index(fields=["action"], name="events_by_action"),
            models.Index(fields=["at"], name="events_by_time"),
            # Holds all that the log is filtered by, so that a search reads no payload.
            models.Index(
                fields=["study_id", "sequence", "institution_id", "at", "actor", "action", "record_type"],
                name="events_of_a_study",
            ),
        ]

    def __str__(self) -> str:
        return f"audit event {self.sequence}"

    def save(self, *args: Any, **kwargs: Any) -> None:
        if not self._state.adding:
            raise RuntimeError("An audit event is never changed.")
        super().save(*args, **kwargs)

    def delete(self, *args: Any, **kwargs: Any) -> tuple[int, dict[str, int]]:
        raise RuntimeError("An audit event is never deleted.")

    @property
    def details(self) -> dict[str, Any]:
        """`before`, `after` and `reason`; and the record's `version`, if the event saved it."""
        return details_in(self.payload)

    def hash_after(self, previous_hash: str) -> str:
        at = self.at.astimezone(UTC).isoformat(timespec="microseconds")
        what = [self.action, self.record_type, self.record_id, self.payload_digest]
        scope = [self.study_id, self.institution_id, self.subject_id]
        return digest_of(json.dumps([previous_hash, self.sequence, at, self.actor_id, *what, *scope]))


class ChainHead(models.Model):
    """The one row that names the last event. Writers queue on it, and it gives away a cut tail."""

    sequence = models.PositiveBigIntegerField(default=0)
    hash = models.CharField(max_length=64, blank=True)

    def __str__(self) -> str:
        return f"chain at {self.sequence}"
