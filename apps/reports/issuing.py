"""Issuing a report: a job that freezes it as files, with a fingerprint of the data behind it."""

import hashlib
import json
import tempfile
from dataclasses import asdict
from typing import Any

from django.core.exceptions import PermissionDenied
from django.utils import timezone

from apps.audit.services import audited, service
from apps.core.models import User
from apps.core.storage import delete_unless_held, store, store_bytes
from apps.jobs.models import Job
from apps.jobs.services import job_finish, job_heartbeat, job_queue, worker_user
from apps.reports import building, files
from apps.reports.draft import Brief, Draft
from apps.reports.models import Report
from apps.reports.query import Kind, Query
from apps.reports.selection import acquisitions_of
from apps.studies.access import institutions_for
from apps.studies.models import Study
from apps.studies.roles import Permission
from hemostudy import __version__
from hemostudy.errors import InputError
from hemostudy.measures import MEASURES

_FOLDER = "reports"
# The share of the work that is done once the sections are built, and after each file.
_BUILT = 0.2
_DONE_AFTER = {"csv": 0.25, "xlsx": 0.3, "pdf": 0.7}
_FINGERPRINTED = (
    "pk", "analysis_id", "standing", "subject", "visit", "day", "recorded_at", "operator", "trial", "probe",
    "body_site", "side", "posture",
)  # fmt: skip


def _require_rights(user: User, study: Study, query: Query) -> None:
    """At every institution: a part must not pass for the whole."""
    allowed = set(institutions_for(user, Permission.REPORT, study).values_list("pk", flat=True))
    if not query.institutions or not allowed.issuperset(query.institutions):
        raise PermissionDenied("Your role does not let you see reports of all these institutions.")


@service
def report_issue(
    *, study: Study, kind: str, query: Query, reference: dict[str, Any] | None = None, by: User
) -> Report:
    """A locked study allows it, since no data change. Asking again while it is made gives the same one."""
    _require_rights(by, study, query)
    report = Report(study=study, kind=kind, asked=asdict(query), reference=reference or {})
    for earlier in study.reports.filter(kind=kind, state__in=(Job.State.QUEUED, Job.State.RUNNING)):
        if (earlier.asked, earlier.reference) == (report.asked, report.reference):
            return earlier
    selected = acquisitions_of(study, query, by)
    if kind != Kind.COHORT and not selected.exists():
        raise InputError("No acquisition matches, so there is nothing to report. Widen the filters.")
    if query.acquisition:
        report.subject_ids = list(selected.values_list("visit__subject", flat=True))
    if kind == Kind.SUBJECTS:
        report.priority = Job.Priority.BULK
    job_queue(report, by=by)
    with audited(report, by=by):
        report.institutions.set(query.institutions)
    return report


def fingerprint(kind: str, brief: Brief) -> str:
    """Changes when the same query would be answered from other data, or under another protocol."""
    held: list[Any] = [[getattr(one, name) for name in _FINGERPRINTED] for one in brief.taken]
    if kind in (Kind.COHORT, Kind.SUBJECTS):
        held.append([asdict(brief.members[pk]) for pk in sorted(brief.members)])
    if kind in (Kind.REPRODUCIBILITY, Kind.COMPARISON):
        held.append([brief.study.replicates_paired, brief.study.acceptable_limits])
    return hashlib.sha256(json.dumps(held, default=str, sort_keys=True).encode()).hexdigest()


def has_newer_data(report: Report, user: User) -> bool:
    return report.fingerprint != fingerprint(report.kind, Brief(report.study, report.query, user))


def run(report: Report) -> None:
    """Reads as the person who asked, so that it holds nothing that they may not see."""
    _require_rights(report.requested_by, report.study, report.query)
    if report.is_withdrawn:
        raise InputError("The subject's data were erased meanwhile.")
    share = 1.0 if report.kind == Kind.SUBJECTS else _BUILT
    brief = Brief(
        report.study,
        report.query,
        report.requested_by,
        progress=lambda done, total: job_heartbeat(report, progress=share * done / total),
        issue=f"Report {report.pk}, issued {timezone.now():%Y-%m-%d %H:%M} UTC",
    )
    found = fingerprint(report.kind, brief)
    stored: dict[str, str] = {}
    try:
        title = (_store_subjects if report.kind == Kind.SUBJECTS else _store_report)(report, brief, stored)
        subjects = brief.members if report.kind == Kind.COHORT else {one.subject_id for one in brief.taken}
        job_finish(
            report,
            by=worker_user(),
            title=title,
            filters=_in_words(report.kind, brief),
            software_version=__version__,
            fingerprint=found,
            subject_ids=sorted(subjects),
            **stored,
        )
    except BaseException:
        # An erasure would not find files that no report holds.
        delete_unless_held(Report, *stored.values())
        raise


def _in_words(kind: str, brief: Brief) -> str:
    facts = [f"{name}: {text}" for name, text in brief.filters]
    if kind == Kind.WAVEFORM:
        return f"Acquisition {brief.query.acquisition}"
    if kind != Kind.SUBJECTS:
        detailed = [MEASURES[key].short_label for key in brief.query.detailed or ()]
        facts.insert(0, f"In detail: {', '.join(detailed) or 'every measure'}")
    return ". ".join(facts)


def _draft(report: Report, brief: Brief) -> Draft:
    if report.kind == Kind.WAVEFORM:
        from apps.reports import waveform

        return waveform.build(brief, waveform.ReferencePulse(**report.reference))
    return building.build(report.kind, brief)


def _store_report(report: Report, brief: Brief, stored: dict[str, str]) -> str:
    draft, rendered = _draft(report, brief), {}
    stored["page"] = store_bytes(files.page_markup(draft.document, report.study).encode(), folder=_FOLDER)
    for extension, done in _DONE_AFTER.items():
        rendered[extension] = files.render(draft, extension)
        stored[extension] = store_bytes(rendered[extension], folder=_FOLDER)
        job_heartbeat(report, progress=done)
    stored["zip"] = store_bytes(files.bundle(draft, rendered), folder=_FOLDER)
    return draft.document.title


def _store_subjects(report: Report, brief: Brief, stored: dict[str, str]) -> str:
    from apps.reports.subject import write_archive

    with tempfile.TemporaryFile() as file:
        write_archive(brief, file)
        stored["zip"] = store(file, folder=_FOLDER)
    return Kind.SUBJECTS.label
