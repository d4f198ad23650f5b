import hashlib
from collections import defaultdict
from typing import Any

from django.db import migrations, models


def mark_voided(apps: Any, schema_editor: Any) -> None:
    """With the digest as it was at this migration, whatever becomes of `signing.state_digests`."""
    sign_offs = apps.get_model("governance", "SignOff").objects
    ids = sign_offs.values("visit")
    visits = apps.get_model("subjects", "Visit").objects.filter(pk__in=ids)
    current = apps.get_model("analysis", "Analysis").objects.filter(
        acquisition__visit__in=ids, is_current=True
    )
    departures = apps.get_model("audit", "AuditEvent").objects.filter(
        record_type="subjects.visit", action="acquisition moved out"
    )
    parts = defaultdict(list)
    for visit, *facts in (
        *visits.values_list("pk", "version", "plan__version"),
        *current.values_list("acquisition__visit", "acquisition", "acquisition__version", "pk", "version"),
        *departures.values_list("record_id", "sequence"),
    ):
        parts[visit].append(repr(facts))
    for pk, visit, digest in list(sign_offs.values_list("pk", "visit", "state_digest")):
        if digest != hashlib.sha256("".join(sorted(parts[visit])).encode()).hexdigest():
            sign_offs.filter(pk=pk).update(stands=False)


class Migration(migrations.Migration):
    dependencies = [
        ("analysis", "0001_initial"),
        ("audit", "0001_initial"),
        ("governance", "0001_initial"),
    ]

    operations = [
        migrations.AddField(
            model_name="signoff",
            name="stands",
            field=models.BooleanField(default=True, editable=False),
        ),
        migrations.RunPython(mark_voided, migrations.RunPython.noop),
    ]
