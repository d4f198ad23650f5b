import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("acquisitions", "0001_initial"),
        ("analysis", "0002_list_indexes"),
        ("institutions", "0001_initial"),
        ("operators", "0001_initial"),
        ("probes", "0002_probe_calibration_days_inspection"),
        ("studies", "0002_protocol_and_governance"),
        ("subjects", "0004_list_indexes"),
    ]

    operations = [
        migrations.CreateModel(
            name="ListEntry",
            fields=[
                (
                    "acquisition",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="+",
                        serialize=False,
                        to="acquisitions.acquisition",
                    ),
                ),
                ("day", models.DateField(db_index=True)),
                ("recorded_at", models.DateTimeField()),
                ("trial", models.PositiveSmallIntegerField()),
                ("body_site", models.CharField(max_length=20)),
                ("standing", models.CharField(max_length=10)),
                ("hr", models.FloatField(null=True)),
                ("pwv", models.FloatField(null=True)),
                ("aix", models.FloatField(null=True)),
                ("measurement_count", models.PositiveSmallIntegerField()),
                ("primary_count", models.PositiveSmallIntegerField()),
            ],
            options={
                "verbose_name_plural": "list entries",
                "ordering": ["-recorded_at", "-pk"],
            },
        ),
        migrations.RemoveIndex(
            model_name="analysis",
            name="current_verdicts",
        ),
        migrations.RemoveIndex(
            model_name="measurement",
            name="primary_values",
        ),
        migrations.AddIndex(
            model_name="measurement",
            index=models.Index(fields=["measure", "is_primary", "analysis", "id"], name="values_by_measure"),
        ),
        migrations.AddField(
            model_name="listentry",
            name="analysis",
            field=models.ForeignKey(
                db_constraint=False,
                null=True,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="analysis.analysis",
            ),
        ),
        migrations.AddField(
            model_name="listentry",
            name="institution",
            field=models.ForeignKey(
                db_constraint=False,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="institutions.institution",
            ),
        ),
        migrations.AddField(
            model_name="listentry",
            name="operator",
            field=models.ForeignKey(
                db_constraint=False,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="operators.operator",
            ),
        ),
        migrations.AddField(
            model_name="listentry",
            name="probe",
            field=models.ForeignKey(
                db_constraint=False,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="probes.probe",
            ),
        ),
        migrations.AddField(
            model_name="listentry",
            name="protocol_visit",
            field=models.ForeignKey(
                db_constraint=False,
                db_index=False,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="studies.protocolvisit",
            ),
        ),
        migrations.AddField(
            model_name="listentry",
            name="study",
            field=models.ForeignKey(
                db_constraint=False,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="studies.study",
            ),
        ),
        migrations.AddField(
            model_name="listentry",
            name="subject",
            field=models.ForeignKey(
                db_constraint=False,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="subjects.subject",
            ),
        ),
        migrations.AddIndex(
            model_name="listentry",
            index=models.Index(fields=["study", "recorded_at", "acquisition"], name="entries_by_time"),
        ),
        migrations.AddIndex(
            model_name="listentry",
            index=models.Index(fields=["study", "standing", "recorded_at"], name="entries_by_standing"),
        ),
    ]
