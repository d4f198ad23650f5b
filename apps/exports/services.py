from typing import Any

from apps.audit.services import service
from apps.core.models import User
from apps.core.scratch import scratch_folder
from apps.core.storage import delete_unless_held, store
from apps.exports.dataset import Dataset
from apps.exports.models import Export
from apps.exports.writers import Format, write_as_one_file
from apps.jobs.services import ClaimLostError, job_finish, job_heartbeat, job_queue, worker_user
from apps.studies.access import require
from apps.studies.models import Study
from apps.studies.roles import Permission


@service
def export_request(*, study: Study, by: User, **fields: Any) -> Export:
    require(by, Permission.EXPORT, study)
    return job_queue(Export(study=study, **fields), by=by)


def run(export: Export) -> None:
    require(export.requested_by, Permission.EXPORT, export)
    passes, begun = 2 if export.format == Format.CSV else 1, 0

    def progress(share: float) -> None:
        nonlocal begun
        begun += share == 0
        job_heartbeat(export, progress=(begun - 1 + share) / passes)

    dataset = Dataset(export.study, export.requested_by, export.level, export.all_methods, progress)
    with scratch_folder() as scratch:
        path = write_as_one_file(export.format, dataset, scratch)
        with path.open("rb") as file:
            stored, size_bytes = store(file, folder="exports"), path.stat().st_size
    places = [place.pk for place in dataset.institutions]
    try:
        job_finish(export, by=worker_user(), stored=stored, size_bytes=size_bytes, institution_ids=places)
    except ClaimLostError:
        # An erasure may have stopped this job, and the file must not outlive it.
        delete_unless_held(Export, stored)
        raise
