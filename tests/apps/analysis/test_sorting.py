from datetime import timedelta
from importlib import import_module

import pytest
from django.db import connection

from apps.acquisitions.models import Acquisition
from apps.analysis.listing import AcquisitionTable
from apps.analysis.models import ListEntry
from apps.analysis.queueing import current_analysis
from apps.analysis.reanalysis import reanalysis_apply, reanalysis_start
from apps.probes.services import probe_create
from apps.studies.models import ProtocolVisit
from apps.studies.services import membership_add, protocol_part_add
from apps.subjects.services import visit_add
from tests.world import VISIT_DAY, run_jobs


def listed(client, query):
    table = client.get(f"/studies/S/acquisitions/?{query}").context["table"]
    return [row.record for row in table.paginated_rows]


@pytest.mark.parametrize(("sort", "values"), [("pwv", [5, 6, 7, None]), ("-pwv", [7, 6, 5, None])])
def test_a_measure_sorts_with_absent_values_last(world, client_of, sort, values):
    for measures in ({"pwv": 6}, {"hr": 60}, {"pwv": 7, "hr": 50}, {"pwv": 5}):
        world.values(measures)
    for query in (f"sort={sort}", f"sort={sort}&standing=imported"):
        assert [record.pwv for record in listed(client_of(world.coordinator), query)] == values


def test_the_order_gives_no_hidden_value_away(world, client_of):
    hidden = [world.values({"pwv": value}) for value in (6, 7, 5)]
    world.change(world.study, is_blinded=True)
    # A role at another institution brings the column back.
    away = {"study": world.study, "institution": world.other_institution, "by": world.system}
    membership_add(user=world.operator, role="monitor", **away)
    assert listed(client_of(world.operator), "sort=pwv") == hidden


def test_each_standing_is_shown_and_found(world, client_of):
    world.change(world.upload(), decision="rejected")
    world.upload(), world.upload(analyse=False), world.values({"pwv": 5})
    client, everything = client_of(world.coordinator), list(Acquisition.objects.order_by("pk"))
    for acquisition, standing in zip(everything, ["rejected", "good", "pending", "imported"], strict=True):
        assert [(row, row.standing) for row in listed(client, f"standing={standing}")] == [
            (acquisition, standing)
        ]


def test_the_migration_fills_the_entries_as_the_services_do(world):
    world.change(world.upload(), decision="rejected")
    world.change(world.upload(), decision="accepted")
    world.upload(), world.upload(analyse=False), world.values({"pwv": 5})
    kept = list(ListEntry.objects.values())
    ListEntry.objects.all().delete()
    (filling,) = import_module("apps.analysis.migrations.0004_fill_list_entries").Migration.operations
    connection.cursor().execute(*filling.sql)
    assert list(ListEntry.objects.values()) == kept and len(kept) == 5


def test_an_applied_reanalysis_changes_the_order(world, client_of):
    recorded = world.upload()
    imported = world.values(
        {"pwv": current_analysis(recorded).measurements.get(measure="pwv", is_primary=True).value * 1.2}
    )
    client = client_of(world.coordinator)
    world.change(recorded.probe, spacing_mm=recorded.probe.spacing_mm * 1.5)
    batch = reanalysis_start(study=world.study, by=world.coordinator)
    run_jobs()
    assert listed(client, "sort=pwv") == [recorded, imported]
    reanalysis_apply(batch=batch, reason="The spacing was wrong", by=world.coordinator)
    assert listed(client, "sort=pwv") == [imported, recorded]


def test_pages_from_either_end_hold_each_row_once_and_in_order(world, client_of, monkeypatch):
    monkeypatch.setattr("apps.core.pages.ROWS_PER_PAGE", 3)
    values = [6, None, 5, 6, 7, None, 6, 4, None, 6, 8]
    made = [world.values({"pwv": value} if value else {"hr": 60}) for value in values]
    client = client_of(world.coordinator)
    for sort, sign in (("pwv", 1), ("-pwv", -1)):
        paged = [row for page in range(1, 5) for row in listed(client, f"sort={sort}&page={page}")]
        assert paged == sorted(made, key=lambda row: sign * (values[made.index(row)] or sign * 99))


@pytest.mark.parametrize("column", AcquisitionTable.base_columns)
def test_every_column_sorts_both_ways(world, client_of, column):
    second = protocol_part_add(ProtocolVisit, study=world.study, name="Later", day=1, by=world.system)
    low = world.values({"pwv": 5, "hr": 60, "aix": 1})
    later = visit_add(
        subject=world.enrol(), protocol_visit=second, date=VISIT_DAY + timedelta(1), by=world.system
    )
    probe = probe_create(kind="optical", serial="Z", spacing_mm=20, by=world.system)
    world.change(world.study, body_sites=["carotid", "radial"])
    high = world.values(
        {"pwv": 6, "hr": 70, "aix": 2},
        visit=later,
        operator=world.operator_b,
        trial=2,
        probe=probe,
        body_site="radial",
    )
    world.change(high, decision="rejected")
    client = client_of(world.coordinator)
    assert listed(client, f"sort={column}") == [low, high] == listed(client, f"sort=-{column}")[::-1]
