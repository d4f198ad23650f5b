"""What every form shares: layout, dates, decimal commas, and the reason for a change."""

from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

from django import forms
from django.core.exceptions import ValidationError
from django.db import models

from apps.core.validators import messages_by_field


class NumberField(forms.FloatField):
    """Takes a decimal point or a decimal comma."""

    widget = forms.TextInput(attrs={"inputmode": "decimal", "autocomplete": "off"})

    def to_python(self, value: Any) -> Any:
        if isinstance(value, str):
            whole, comma, fraction = value.strip().partition(",")
            if comma and len(fraction) == 3 and whole.strip("+-0"):
                raise ValidationError(
                    f"Is {value} {whole}{fraction} or {whole}.{fraction}? Type one of these."
                )
            value = value.replace(",", ".")
        return super().to_python(value)

    def prepare_value(self, value: Any) -> Any:
        return int(value) if isinstance(value, float) and value.is_integer() else value


class DateField(forms.DateField):
    widget = forms.DateInput(attrs={"type": "date"}, format="%Y-%m-%d")


class ManyChoices(forms.ModelMultipleChoiceField):
    widget = forms.CheckboxSelectMultiple


def _form_field(field: "models.Field[Any, Any]", **kwargs: Any) -> forms.Field | None:
    for model_class, form_class in (
        (models.FloatField, NumberField),
        (models.DateField, DateField),
        (models.ManyToManyField, ManyChoices),
    ):
        if type(field) is model_class:
            kwargs.setdefault("form_class", form_class)
    return field.formfield(**kwargs)


class Layout(forms.BaseForm):
    """Rendered by core/form_fields.html."""

    # (heading, field names); fields that no section names follow without a heading.
    sections: Sequence[tuple[str, Sequence[str]]] = ()
    placed_by_template: ClassVar[Sequence[str]] = ()

    def by_section(self) -> Iterator[tuple[str, list[forms.BoundField]]]:
        left = {
            field.name: field for field in self.visible_fields() if field.name not in self.placed_by_template
        }
        for heading, names in self.sections:
            if fields := [left.pop(name) for name in names if name in left]:
                yield heading, fields
        if left:
            yield "", list(left.values())

    def ask_for_reason(self, version: int) -> None:
        self.fields["reason"] = reason_field()
        self.fields["seen_version"] = forms.IntegerField(widget=forms.HiddenInput, initial=version)

    def add_refusal(self, error: Exception) -> None:
        """Shows a service's refusal beside the field that it names, or else at the top."""
        for name, messages in messages_by_field(error).items():
            for message in messages:
                self.add_error(name if name in self.fields else None, message)


def reason_field(label: str = "Reason for the change") -> forms.CharField:
    return forms.CharField(
        label=label,
        max_length=300,
        help_text="Kept in the audit log, so name no one.",
        widget=forms.TextInput(attrs={"data-wide": ""}),
    )


class Form(Layout, forms.Form):
    pass


class ReasonForm(Form):
    reason = reason_field("Reason")


class RecordForm(Layout, forms.ModelForm):
    """Collects a record's fields for a service, which does the checking and saving.

    For a saved record it adds `reason` and `seen_version`.
    """

    class Meta:
        formfield_callback = _form_field

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if self.instance.pk:
            self.ask_for_reason(self.instance.version)

    def _post_clean(self) -> None:
        """Leaves the instance as it was read."""

    def limit(self, name: str, choices: "models.QuerySet[Any]") -> None:
        """Offers only these, and picks the only one where a choice is required."""
        field = self.fields[name]
        assert isinstance(field, forms.ModelChoiceField)
        field.queryset = choices
        if field.required and not self.initial.get(name) and len(first := choices[:2]) == 1:
            self.initial[name] = [first[0].pk] if isinstance(field, ManyChoices) else first[0].pk
