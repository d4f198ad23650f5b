"""Who sees which events, and the filters of the log."""

from datetime import UTC, datetime, time
from typing import Any

from django import forms
from django.db import connection
from django.db.models import Q, QuerySet
from django.utils.text import capfirst

from apps.audit.models import AuditEvent
from apps.audit.services import record_models
from apps.core.forms import DateField, Form
from apps.core.models import Record, User
from apps.studies.access import institutions_for
from apps.studies.models import Membership, Study
from apps.studies.roles import Permission


def protocol_types() -> list[str]:
    return [model._meta.label_lower for model in record_models() if model._meta.app_label == "studies"]


def within_reach(user: User, study: Study) -> Q:
    """Narrows events of this study. A role at one institution sees that one's, the protocol's, its own."""
    held = Membership.objects.held_by(user).filter(study=study).select_related("study")
    places = {role.institution_id for role in held if Permission.VIEW_AUDIT in role.permissions}
    if None in places:
        return Q()
    of_no_place = Q(institution_id=None) & (Q(record_type__in=protocol_types()) | Q(actor=user))
    return Q(institution_id__in=places) | of_no_place if places else Q(pk__in=[])


def _actions_containing(text: str) -> list[str]:
    """Hops from one action to the next in the index; DISTINCT or LIKE would read every event."""
    with connection.cursor() as cursor:
        cursor.execute(
            """WITH RECURSIVE found(name) AS (
                SELECT MIN(action) FROM audit_auditevent
                UNION ALL
                SELECT (SELECT MIN(action) FROM audit_auditevent WHERE action > name)
                FROM found WHERE name IS NOT NULL
            ) SELECT name FROM found WHERE name IS NOT NULL"""
        )
        return [action for (action,) in cursor.fetchall() if text.casefold() in action.casefold()]


def _of_a_study(model: Any) -> bool:
    return model.audit_scope is not Record.audit_scope


class LogFilter(Form):
    subject = forms.CharField(required=False, max_length=30, label="Subject code")
    institution = forms.TypedChoiceField(required=False, coerce=int)
    user = forms.TypedChoiceField(required=False, coerce=int)
    record = forms.ChoiceField(required=False)
    action = forms.CharField(required=False, max_length=40, label="Action contains")
    since = DateField(required=False, label="From (UTC)")
    until = DateField(required=False, label="To (UTC)")

    def __init__(self, data: Any, *, user: User, study: Study | None) -> None:
        super().__init__(data)
        self.study = study
        users = User.objects.all()
        if study:
            users = users.filter(Q(memberships__study=study) | Q(is_system=True) | Q(is_administrator=True))
            places = institutions_for(user, Permission.VIEW_AUDIT, study)
            self._offer("institution", places.values_list("pk", "code"))
        else:
            del self.fields["subject"], self.fields["institution"]
        self._offer("user", users.distinct().values_list("pk", "username"))
        kinds = [model._meta for model in record_models() if _of_a_study(model) == bool(study)]
        self._offer(
            "record", sorted(((k.label_lower, capfirst(k.verbose_name)) for k in kinds), key=lambda k: k[1])
        )

    def _offer(self, name: str, choices: Any) -> None:
        field = self.fields[name]
        assert isinstance(field, forms.ChoiceField)
        field.choices = [("", "All"), *choices]

    def narrowed(self, events: QuerySet[AuditEvent]) -> QuerySet[AuditEvent]:
        """Nothing while a filter is wrong, so that a slip never passes for the answer."""
        if not self.is_valid():
            return events.none()
        asked = self.cleaned_data
        lookups = {
            "institution_id": asked.get("institution"),
            "actor": asked["user"],
            "record_type": asked["record"],
            "action__in": asked["action"] and _actions_containing(asked["action"]),
            "at__gte": asked["since"] and datetime.combine(asked["since"], time.min, UTC),
            "at__lte": asked["until"] and datetime.combine(asked["until"], time.max, UTC),
        }
        if self.study and asked["subject"]:
            subject = self.study.subjects.filter(code__iexact=asked["subject"]).first()
            own = AuditEvent.objects.filter(subject_id=subject.pk if subject else 0)
            lookups["sequence__in"] = own.values("sequence")
        return events.filter(**{name: value for name, value in lookups.items() if value not in (None, "")})
