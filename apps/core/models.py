from collections.abc import Collection
from contextvars import ContextVar
from typing import Any, ClassVar

from django.contrib.auth.base_user import AbstractBaseUser, BaseUserManager
from django.contrib.auth.validators import UnicodeUsernameValidator
from django.core.validators import RegexValidator
from django.db import models
from django.db.models.functions import Lower

inside_service: ContextVar[bool] = ContextVar("inside_service", default=False)

validate_code = RegexValidator(
    r"^[A-Za-z0-9][A-Za-z0-9_.-]*\Z", "Use letters, digits, dots, hyphens and underscores, without spaces."
)


class Record(models.Model):
    """A row whose every change is audited."""

    # Counts the changes, so that a form opened before someone else's change is noticed.
    version = models.PositiveIntegerField(default=1, editable=False)

    # The audit log says that these changed, and never to what.
    private_fields: ClassVar[tuple[str, ...]] = ()
    # Bookkeeping and bulk results, which the audit log leaves out.
    unaudited_fields: ClassVar[tuple[str, ...]] = ()

    class Meta:
        abstract = True

    def save(self, *args: Any, **kwargs: Any) -> None:
        # Django itself notes a login and upgrades a password's hash.
        by_django = kwargs.get("update_fields") in (["last_login"], ["password"])
        if not (inside_service.get() or by_django):
            raise RuntimeError(
                f"A {self._meta.label} was saved outside a service, so without an audit event."
            )
        super().save(*args, **kwargs)

    def clean_fields(self, exclude: Collection[str] | None = None) -> None:
        # A related record that is at hand need not be looked up again; the database checks the key anyway.
        at_hand = {
            field.name
            for field in self._meta.fields
            if isinstance(field, models.ForeignKey)
            and field.get_cached_value(self, None)
            and not field.remote_field.limit_choices_to
        }
        super().clean_fields({*(exclude or ()), *at_hand})

    def audit_scope(self) -> dict[str, int | None]:
        """The `study_id`, `institution_id` and `subject_id` that this row's events are filed under."""
        return {}


class User(Record, AbstractBaseUser):
    username = models.CharField(max_length=150, unique=True, validators=[UnicodeUsernameValidator()])
    full_name = models.CharField(max_length=150, blank=True)
    email = models.EmailField(blank=True)
    is_active = models.BooleanField("active", default=True, help_text="An inactive user cannot sign in.")
    is_administrator = models.BooleanField(
        "administrator",
        default=False,
        help_text="Sets up studies, users and equipment. Sees study data only through a role in the study.",
    )
    is_system = models.BooleanField(default=False, editable=False)
    # Raising it ends every session of this user.
    session_epoch = models.PositiveIntegerField(default=0, editable=False)
    # Of the one invitation or reset link that is open.
    link_digest = models.CharField(max_length=64, blank=True, editable=False)
    link_expires_at = models.DateTimeField(null=True, blank=True, editable=False)
    totp_sealed = models.TextField("authenticator", blank=True, editable=False)
    # The time step of the last code that was taken, so that none is taken twice.
    totp_step = models.PositiveBigIntegerField(default=0, editable=False)

    objects = BaseUserManager["User"]()

    # Set on the user of a session that gave no authenticator code. Tokens, jobs and commands have no session.
    lacks_second_step = False
    # Set on the user of a request that only reads, which then looks their roles up once.
    is_only_reading = False
    roles_looked_up: list[Any] | None = None

    USERNAME_FIELD = "username"
    private_fields = ("password", "link_digest", "totp_sealed")
    unaudited_fields = ("last_login", "totp_step")

    class Meta:
        ordering = ["username"]
        constraints = [
            models.UniqueConstraint(
                Lower("username"), name="username_any_case", violation_error_message="This username is taken."
            )
        ]

    def __str__(self) -> str:
        return self.username

    def get_session_auth_hash(self) -> str:
        return f"{super().get_session_auth_hash()}:{self.session_epoch}"


class KeyCheck(models.Model):
    """Recognises the identity key, so that a lost key is reported instead of quietly replaced."""

    digest = models.CharField(max_length=64)

    def __str__(self) -> str:
        return self.digest
