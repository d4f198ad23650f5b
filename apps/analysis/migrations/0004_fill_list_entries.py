from django.db import migrations

_VALUE = "(SELECT value FROM analysis_measurement WHERE analysis_id = n.id AND is_primary AND measure = '{}')"
_FILL = f"""
INSERT INTO analysis_listentry (
    acquisition_id, study_id, institution_id, subject_id, protocol_visit_id, operator_id, probe_id,
    day, recorded_at, trial, body_site, standing, hr, pwv, aix, analysis_id, measurement_count, primary_count
)
SELECT a.id, a.study_id, a.institution_id, v.subject_id, v.protocol_visit_id, a.operator_id, a.probe_id,
    v.date, a.recorded_at, a.trial, a.body_site,
    CASE
        WHEN a.decision = 'rejected' THEN 'rejected'
        WHEN n.state = 'failed' THEN 'failed'
        WHEN n.state IN ('queued', 'running') THEN 'pending'
        WHEN a.decision = 'accepted' THEN 'accepted'
        WHEN n.cause = 'import' THEN 'imported'
        ELSE COALESCE(n.verdict, '')
    END,
    {_VALUE.format("hr")}, {_VALUE.format("pwv")}, {_VALUE.format("aix")}, n.id,
    (SELECT COUNT(*) FROM analysis_measurement WHERE analysis_id = n.id),
    (SELECT COUNT(*) FROM analysis_measurement WHERE analysis_id = n.id AND is_primary)
FROM acquisitions_acquisition a
JOIN subjects_visit v ON v.id = a.visit_id
LEFT JOIN analysis_analysis n ON n.acquisition_id = a.id AND n.is_current
"""


class Migration(migrations.Migration):
    dependencies = [("analysis", "0003_list_entries")]

    operations = [migrations.RunSQL([_FILL], ["DELETE FROM analysis_listentry"])]
