"""The acquisitions behind a point of a plot."""

import re

from django.http import HttpResponse

from apps.acquisitions.models import Acquisition
from apps.analysis.listing import AcquisitionTable, with_results
from apps.core.pages import Request
from apps.reports.views.pages import report_page
from apps.studies.access import study_for
from apps.studies.roles import Permission

_MOST = 200


def readings(request: Request, code: str) -> HttpResponse:
    study = study_for(request.user, code, Permission.REPORT)
    ids = re.findall(r"\b[0-9]{1,18}\b", request.GET.get("ids", ""))[:_MOST]
    found = Acquisition.objects.visible_to(request.user, Permission.REPORT).filter(study=study, pk__in=ids)
    table = AcquisitionTable(with_results(found.order_by("recorded_at", "pk"), request.user), orderable=False)
    title = "The acquisitions behind this point"
    return report_page(request, "readings", study=study, section="", title=title, table=table)
