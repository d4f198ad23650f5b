"""A large simulated study in PostgreSQL: rows made by the services, copied by bulk inserts.

The copies' audit events do not form a chain, so this is for timing only.
"""

from typing import Any

from django.db import connection, transaction

from apps.acquisitions.models import Acquisition
from apps.analysis.entries import refresh_entries
from apps.api.services import token_create
from apps.audit.models import AuditEvent, ChainHead
from apps.governance.models import SignOff
from apps.governance.signing import state_digests
from apps.institutions.services import institution_create
from apps.operators.services import operator_create
from apps.studies.models import ProtocolVisit
from apps.studies.services import protocol_part_add
from apps.subjects.models import Visit
from tests.world import World

INSTITUTIONS = 20
# Two visits, each with two trials by each of two operators.
PER_VISIT, PER_SUBJECT = 4, 8
# Copy number n has the id FIRST + n.
FIRST = 1000
_DAYS = 1000


class Originals:
    def __init__(self) -> None:
        self.world = world = World()
        self.acquisition = world.upload()
        self.analysis = self.acquisition.analyses.get()
        protocol_part_add(ProtocolVisit, study=world.study, name="Follow-up", day=90, by=world.system)
        self.institutions = [world.institution, world.other_institution] + [
            institution_create(code=f"I{n}", name=f"Hospital {n}", time_zone="UTC", by=world.system)
            for n in range(2, INSTITUTIONS)
        ]
        world.study.institutions.set(self.institutions)
        self.operators = [world.operator_a, world.operator_b] + [
            operator_create(code=f"{site.code}{letter}", institution=site, by=world.system)
            for site in self.institutions[1:]
            for letter in "AB"
        ]
        self.site_coordinator = world.member("site", "coordinator", institution=world.institution)
        self.site_operator = world.member("site-operator", "operator", institution=world.institution)
        self.token = token_create(
            study=world.study, name="Reader", scopes=["read"], days=1, by=world.statistician
        )


def _copy(originals: Any, count: int, **changes: str) -> None:
    """`count` copies of each row. A change is SQL, which may use the copy's number n and the original o."""
    meta = originals.model._meta
    values = {field.column: f'o."{field.column}"' for field in meta.concrete_fields}
    values |= {meta.pk.column: f"{FIRST} + n"} | changes
    columns = ", ".join(f'"{column}"' for column in values)
    chosen = ", ".join(map(str, originals.values_list("pk", flat=True)))
    with connection.cursor() as cursor:
        cursor.execute(
            f"INSERT INTO {meta.db_table} ({columns}) SELECT {', '.join(values.values())} "
            f"FROM generate_series(0, {count - 1}) n, {meta.db_table} o "
            f"WHERE o.{meta.pk.column} IN ({chosen}) ORDER BY 1"
        )


def _one(record: Any) -> Any:
    return type(record)._default_manager.filter(pk=record.pk)


def _pick(records: Any, position: str) -> str:
    return f"(ARRAY{[record.pk for record in records]})[1 + ({position}) % {len(records)}]"


def multiply(originals: Originals, acquisitions: int) -> None:
    world, subjects, visits = originals.world, acquisitions // PER_SUBJECT, acquisitions // PER_VISIT

    def site(subject: str) -> str:
        return _pick(originals.institutions, subject)

    def day(visit: str) -> str:
        """The study ran for years, up to today."""
        return f"(current_date - {_DAYS - 1} + ({visit}) * {_DAYS} / {visits})"

    subject_of = f"n / {PER_SUBJECT}"
    with transaction.atomic(), connection.cursor() as cursor:
        # Skips the foreign-key triggers, which would take most of the time.
        cursor.execute("SET LOCAL session_replication_role = replica")
        # A tenth more have had their first visit, and are due for the second.
        due, subjects = subjects // 10, subjects + subjects // 10
        _copy(_one(world.subject), subjects, code="'V' || lpad(n::text, 6, '0')", institution_id=site("n"))
        for part in (world.subject.identity, world.subject.history, world.subject.consents.get()):
            _copy(_one(part), subjects, subject_id=f"{FIRST} + n")
        _copy(
            _one(world.visit),
            visits,
            subject_id=f"{FIRST} + n / 2",
            protocol_visit_id=_pick(world.study.protocol_visits.all(), "n"),
            date=day("n"),
        )
        _copy(
            _one(world.visit),
            due,
            id=f"{FIRST + visits} + n",
            subject_id=f"{FIRST + subjects - due} + n",
            date="current_date - n % 100",
        )
        _copy(
            _one(originals.acquisition),
            acquisitions,
            visit_id=f"{FIRST} + n / {PER_VISIT}",
            institution_id=site(subject_of),
            operator_id=_pick(originals.operators, f"2 * ({subject_of}) + n % 2"),
            trial="1 + n / 2 % 2",
            recorded_at=f"{day(f'n / {PER_VISIT}')} + n % 400 * interval '1 second'",
            content_digest="md5(n::text)",
        )
        _copy(originals.acquisition.raw_files.all(), acquisitions, acquisition_id=f"{FIRST} + n")
        _copy(
            _one(originals.analysis),
            acquisitions,
            acquisition_id=f"{FIRST} + n",
            verdict="CASE WHEN n % 53 = 0 THEN 'retake' WHEN n % 23 = 0 THEN 'review' ELSE 'good' END",
        )
        _copy(
            originals.analysis.measurements.all(),
            acquisitions,
            id=f"{FIRST} * (n + 1) + o.id",
            analysis_id=f"{FIRST} + n",
            value="o.value * (0.8 + 0.4 * random())",
        )
        cursor.execute("ANALYZE")
        refresh_entries(Acquisition.objects.filter(pk__gte=FIRST))
        signed = state_digests(Visit.objects.filter(pk__range=(FIRST, FIRST + visits // 2 - 1)))
        SignOff.objects.bulk_create(
            SignOff(visit_id=pk, signed_by=world.monitor, state_digest=digest)
            for pk, digest in signed.items()
        )
        events = AuditEvent.objects.filter(record_type__regex=r"^(acquisitions|analysis)\.")
        _copy(
            events,
            acquisitions,
            sequence=f"{FIRST} * (n + 1) + o.sequence",
            at=day(f"n / {PER_VISIT}"),
            record_id=f"{FIRST} + n",
            subject_id=f"{FIRST} + {subject_of}",
            institution_id=site(subject_of),
        )
        ChainHead.objects.update(sequence=FIRST * (acquisitions + 1))
    with connection.cursor() as cursor:
        cursor.execute("VACUUM ANALYZE")
