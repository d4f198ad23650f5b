"""Every field that can hold text is classed, so that a new one cannot slip past erasure.

Free text and what identifies belong in the model's `private_fields`. Any other new field is listed here.
"""

from django.apps import apps
from django.db import models

from apps.core.fields import StoredFileField
from apps.privacy.holdings import QUOTING_FIELDS, path_to
from apps.subjects.models import Subject

# It can name or single out a subject, and erasure deals with it by another way than the two lists.
ERASED_OTHERWISE = {
    "acquisitions.knownlayout": "columns_digest channel_roles",
    "audit.auditevent": "payload",
    "privacy.leftover": "name",
    "subjects.identity": "fingerprint",
}
# Typed, but about staff, equipment or the protocol.
OF_NO_SUBJECT = {
    "api.token": "name",
    "core.user": "username full_name email",
    "institutions.institution": "code name",
    "lab.approval": "notes notices",
    "lab.benchfile": "input",
    "lab.benchrun": "error parameters channel_roles result headline",
    "operators.operator": "code",
    "probes.inspection": "test title",
    "probes.probe": "serial channel_roles",
    "studies.consentversion": "label",
    "studies.criterion": "text",
    "studies.protocolvisit": "name",
    "studies.study": "code title data_notice rest_checklist",
    "studies.studyfield": "label key unit choices",
}
# Numbers, choices, digests and the product's own words.
CODED = {
    "analysis.analysis": "algorithm_version classifier_version reasons wave_type beats r_peaks "
    "measurements_digest",
    "analysis.listentry": "body_site standing",
    "analysis.measurement": "measure method reason",
    "analysis.reanalysis": "error",
    "api.token": "scopes",
    "audit.auditevent": "action record_type payload_digest hash",
    "audit.chainhead": "hash",
    "core.keycheck": "digest",
    "exports.export": "error institution_ids",
    "governance.signoff": "state_digest",
    "governance.visitplan": "operator_order probe_order body_sites sides checklist_met checklist_unmet",
    "imports.filing": "error",
    "jobs.workerprocess": "host",
    "lab.benchrun": "software_version",
    "probes.calibration": "impulse_responses",
    "quality.trainedmodel": "kind name feature_version acquisition_ids",
    "reports.report": "error asked reference title filters software_version fingerprint subject_ids",
    "review.trainingrun": "error stage card sources",
    "studies.study": "body_sites analysis_options acceptable_limits",
    "subjects.consentscan": "suffix",
    "subjects.subject": "custom_values eligibility",
    "subjects.visit": "custom_values",
}
TEXT = (models.CharField, models.TextField, models.JSONField, models.BinaryField, models.FileField)
# Their rows go by the erasure service itself when a study's rule removes the data.
REMOVED_BY_THE_SERVICE = ("subjects", "acquisitions", "analysis")


def own_models():
    return [model for model in apps.get_models() if model.__module__.startswith("apps.")]


def test_every_text_field_is_classed():
    for model in own_models():
        label = model._meta.label_lower
        text = [field for field in model._meta.fields if isinstance(field, TEXT)]
        listed = " ".join(table.get(label, "") for table in (ERASED_OTHERWISE, OF_NO_SUBJECT, CODED)).split()
        classed = [*listed, *QUOTING_FIELDS.get(label, ()), *getattr(model, "private_fields", ())]
        free = {field.name for field in text if not (field.choices or isinstance(field, StoredFileField))}
        assert not free - set(classed), f"Class these fields of {label} in {__file__}"
        assert len(set(classed)) == len(classed) and set(listed) <= free, label


def test_erasure_reaches_whatever_hangs_from_a_subject():
    for model in own_models():
        if path_to(Subject, model) and model._meta.app_label not in REMOVED_BY_THE_SERVICE:
            parents = [field.related_model for field in model._meta.fields if field.is_relation]
            same_app = [parent for parent in parents if parent._meta.app_label == model._meta.app_label]
            assert any(hasattr(kind, "erase_for") for kind in (model, *same_app)), model
