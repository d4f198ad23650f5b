"""Who may see and do what. Every read of study data starts from `visible_to`, every write from `require`."""

from typing import ClassVar, Self, TypeVar

from django.core.exceptions import PermissionDenied
from django.db import models
from django.shortcuts import get_object_or_404

from apps.core.models import Record, User
from apps.institutions.models import Institution
from apps.studies.models import Membership, Study
from apps.studies.roles import WRITING, Permission
from hemostudy.errors import InputError

ModelT = TypeVar("ModelT", bound=models.Model)


def _memberships(user: User) -> list[Membership]:
    if user.roles_looked_up is not None:
        return user.roles_looked_up
    held = list(Membership.objects.held_by(user).select_related("study"))
    if user.is_only_reading:
        user.roles_looked_up = held
    return held


class ScopedQuerySet(models.QuerySet[ModelT]):
    """Rows that belong to one study at one institution."""

    # The look-up that leads from a row to its Subject, or to whatever has `study` and `institution`.
    scope: ClassVar[str] = ""
    # What `visible_to` asks for unless told otherwise.
    permission: ClassVar[Permission] = Permission.VIEW

    def visible_to(self, user: User, permission: Permission | None = None) -> Self:
        return self.filter(self.visibility(user, permission))

    def visibility(self, user: User, permission: Permission | None = None) -> models.Q:
        if user.is_system:
            return models.Q()
        allowed = models.Q(pk__in=[])
        for held in _memberships(user):
            if {self.permission, permission or self.permission} <= held.permissions:
                where = {"study": held.study_id, "institution": held.institution_id}
                allowed |= models.Q(**{self.scope + name: pk for name, pk in where.items() if pk})
        return allowed


def permissions_on(user: User, record: Record) -> frozenset[Permission]:
    """For a record of no one institution, such as the study: what the user may do at any of them."""
    if user.is_system:
        return frozenset(Permission)
    scope = record.audit_scope()
    institution_id = scope.get("institution_id")
    granted = {
        permission
        for held in _memberships(user)
        if held.study_id == scope["study_id"]
        if not institution_id or held.institution_id in (None, institution_id)
        for permission in held.permissions
    }
    if user.is_administrator and user.is_active:
        granted.add(Permission.MANAGE_PROTOCOL)
    return frozenset(granted)


def usable_permissions(user: User, record: Record) -> frozenset[Permission]:
    """What a page should offer: in a locked study, nothing that writes."""
    granted = permissions_on(user, record)
    return granted - WRITING if _is_locked(record) else granted


def can(user: User, permission: Permission, record: Record) -> bool:
    return permission in permissions_on(user, record)


def require(user: User, permission: Permission, record: Record) -> None:
    if not can(user, permission, record):
        raise PermissionDenied(f"Your role does not let you {permission.label} here.")
    if permission in WRITING:
        require_unlocked(record)


def _is_locked(record: Record) -> bool:
    return Study.objects.filter(pk=record.audit_scope()["study_id"] or 0, status=Study.Status.LOCKED).exists()


def require_unlocked(record: Record) -> None:
    if _is_locked(record):
        raise PermissionDenied("This study is locked, so its data cannot be changed.")


def institutions_for(user: User, permission: Permission, study: Study) -> models.QuerySet[Institution]:
    """The study's institutions at which the user holds this permission."""
    here = [held for held in _memberships(user) if held.study_id == study.pk]
    held = {membership.institution_id for membership in here if permission in membership.permissions}
    return (
        study.institutions.all() if user.is_system or None in held else study.institutions.filter(pk__in=held)
    )


def study_for(user: User, code: str, permission: Permission | None = Permission.VIEW) -> Study:
    """The study that a route names: 404 for outsiders, 403 for a member who lacks the permission."""
    study: Study = get_object_or_404(Study.objects.visible_to(user), code=code)
    if permission:
        require(user, permission, study)
    return study


def study_named(user: User, code: str) -> Study:
    """The study that a command names."""
    studies = Study.objects.visible_to(user)
    if study := studies.filter(code=code).first():
        return study
    codes = ", ".join(studies.values_list("code", flat=True)) or "none"
    raise InputError(f"There is no study {code!r}. The studies here: {codes}.")
