"""Queueing, claiming and finishing jobs."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Any, TypeVar

from django.apps import apps
from django.db import Error, connection, transaction
from django.db.models import QuerySet
from django.utils import timezone

from apps.audit.services import audited, create, service, system_user
from apps.core.models import User
from apps.core.scratch import clear_abandoned_if_due
from apps.jobs.models import Job
from apps.jobs.workers import live_workers
from hemostudy.site.celery import app as celery

logger = logging.getLogger(__name__)

JobT = TypeVar("JobT", bound=Job)

MAX_ATTEMPTS = 3
HEARTBEAT_S = 5
# Short enough that a job which kills every worker it meets has failed within two minutes.
STALE_AFTER = timedelta(seconds=30)
# A kind of job that may run for longer than this never takes the last worker from the operators.
_LONG_JOB_S = 120


class ClaimLostError(Exception):
    """The sweep gave this job to another worker."""


def job_kinds() -> list[type[Job]]:
    return [model for model in apps.get_models() if issubclass(model, Job)]


def jobs_in(*states: str) -> list[QuerySet[Any]]:
    """One queryset for each kind of job."""
    return [kind._default_manager.filter(state__in=states) for kind in job_kinds()]


def anything_queued() -> bool:
    return any(jobs.exists() for jobs in jobs_in(Job.State.QUEUED))


def worker_user() -> User:
    # Looked up first, since the service has to wait for its turn.
    return User.objects.filter(username="system:worker").first() or system_user("worker")


@contextmanager
def broker_connection() -> Iterator[Any]:
    """Fails at once if the broker is down."""
    with celery.connection_for_write() as broker:
        yield broker.ensure_connection(max_retries=0)


def ring(times: int = 1) -> None:
    """Wakes a worker. If the broker is down the job stays queued, and the sweep rings again."""
    try:
        with broker_connection() as broker:
            for _ in range(times):
                celery.send_task("apps.jobs.tasks.work", connection=broker)
    except Exception as error:
        logger.warning("The broker cannot be reached: %s. Jobs wait in the database.", error)


@service
def job_queue(job: JobT, *, by: User, reason: str = "", wake: bool = True, **many: Any) -> JobT:
    """Saves a new job; the caller has checked the rights. A worker that was woken once drains the queue."""
    job.requested_by = by
    create(job, by=by, reason=reason, **many)
    if wake:
        transaction.on_commit(ring)
    return job


@service
def job_claim_next(*, by: User) -> Job | None:
    """The most urgent job of any kind, so that a fresh upload overtakes bulk work on any broker."""
    firsts = [jobs.order_by("priority", "queued_at").first() for jobs in jobs_in(Job.State.QUEUED)]
    ready = [job for job in firsts if job and (_is_brief(job) or _worker_to_spare())]
    job: Job | None = min(ready, key=lambda job: (job.priority, job.queued_at), default=None)
    if job:
        with audited(job, by=by, action="started"):
            job.state, job.attempts, job.heartbeat_at = Job.State.RUNNING, job.attempts + 1, timezone.now()
    return job


def _is_brief(job: Job) -> bool:
    return job.time_limit_s <= _LONG_JOB_S or job.priority == Job.Priority.OPERATOR_WAITING


def _worker_to_spare() -> bool:
    workers = live_workers().count()
    long_jobs = sum(j.count() for j in jobs_in(Job.State.RUNNING) if j.model.time_limit_s > _LONG_JOB_S)
    return workers < 2 or long_jobs < workers - 1


def _while_ours(job: Job) -> QuerySet[Any]:
    return type(job)._default_manager.filter(pk=job.pk, state=Job.State.RUNNING, attempts=job.attempts)


def job_heartbeat(job: Job, *, progress: float | None = None) -> None:
    """A sign of life, with the share done from 0 to 1. It changes no data, so it is not audited."""
    _while_ours(job).update(
        heartbeat_at=timezone.now(), **({} if progress is None else {"progress": progress})
    )


@service
def job_finish(job: Job, *, by: User, **results: Any) -> None:
    """Call it in the service that stores the job's other rows, so that all or nothing is kept."""
    _end(job, by=by, action="finished", state=Job.State.DONE, progress=1.0, **results)


@service
def job_fail(job: Job, *, error: str, by: User) -> None:
    _end(job, by=by, action="failed", state=Job.State.FAILED, error=error)


@service
def job_retry(job: Job, *, cause: str, by: User) -> None:
    if job.attempts >= MAX_ATTEMPTS:
        job_fail(job, error=f"{Job.GIVEN_UP} {job.attempts} attempts: {cause}", by=by)
        return
    if not _while_ours(job).exists():
        raise ClaimLostError
    with audited(job, by=by, action="requeued", reason=cause):
        job.state = Job.State.QUEUED


@service
def job_revive(job: Job, *, by: User) -> None:
    """Queues a failed job again; the caller has checked the rights. Its attempts keep counting."""
    with audited(job, by=by, action="requeued", reason="Retried by hand"):
        job.state, job.error, job.progress = Job.State.QUEUED, "", 0
        job.queued_at, job.finished_at = timezone.now(), None
    transaction.on_commit(ring)


def _end(job: Job, *, by: User, action: str, **fields: Any) -> None:
    if not _while_ours(job).exists():
        raise ClaimLostError
    with audited(job, by=by, action=action):
        for name, value in (fields | {"finished_at": timezone.now()}).items():
            setattr(job, name, value)


def _stale() -> list[Job]:
    silent_since = timezone.now() - STALE_AFTER
    return [job for jobs in jobs_in(Job.State.RUNNING) for job in jobs.filter(heartbeat_at__lt=silent_since)]


@service
def _requeue_stale(*, by: User) -> None:
    for job in _stale():
        job_retry(job, cause="the worker stopped or ran out of memory.", by=by)


def requeue_stale() -> None:
    if _stale():
        _requeue_stale(by=worker_user())


def ring_if_queued() -> None:
    if anything_queued():
        ring()


def sweep() -> None:
    """Makes up for dead workers and lost messages, and sets every idle worker to a backlog."""
    clear_abandoned_if_due()
    try:
        requeue_stale()
        if anything_queued():
            idle = live_workers().count() - sum(jobs.count() for jobs in jobs_in(Job.State.RUNNING))
            ring(max(idle, 1))
    except Error as error:
        logger.warning("The sweep cannot use the database: %s", error)
        connection.close()
