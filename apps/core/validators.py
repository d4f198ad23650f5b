from datetime import date, timedelta

from django.core.exceptions import NON_FIELD_ERRORS, ValidationError
from django.core.validators import MaxValueValidator, MinValueValidator
from django.utils import timezone

_EARLIEST_YEAR = 1900


def messages_by_field(error: Exception) -> dict[str, list[str]]:
    """Of any refusal. What names no field is under `NON_FIELD_ERRORS`."""
    if not isinstance(error, ValidationError):
        return {NON_FIELD_ERRORS: [str(error)]}
    return error.message_dict if hasattr(error, "error_dict") else {NON_FIELD_ERRORS: error.messages}


def between(low: float, high: float, unit: str = "") -> list[MinValueValidator | MaxValueValidator]:
    message = f"Enter a value from {low:g} to {high:g} {unit}".strip() + "."
    return [MinValueValidator(low, message), MaxValueValidator(high, message)]


def refuse_future(field: str, day: date | None, today: date | None = None) -> None:
    """Without `today`, a day counts as past once it has begun anywhere on Earth."""
    today = today or (timezone.now() + timedelta(hours=14)).date()
    if day and day > today:
        raise ValidationError({field: f"{day} is in the future. Check the date."})
    if day and day.year < _EARLIEST_YEAR:
        raise ValidationError({field: f"{day} is too long ago. Check the year."})
