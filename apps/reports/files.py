"""A report as the files that people download."""

import io
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

from apps.core.scratch import scratch_folder
from apps.reports.draft import Draft
from apps.reports.provenance import SIMULATED, study_notices
from apps.studies.models import Study
from hemostudy import __version__
from hemostudy.documents import Document, Figure, to_csv, to_files, to_html, to_pdf, to_xlsx
from hemostudy.documents.data import write_csv_rows
from hemostudy.documents.rerun import rerun_files
from hemostudy.measures import MEASURES

CONTENT_TYPES = {
    "pdf": "application/pdf",
    "csv": "text/csv; charset=utf-8",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "zip": "application/zip",
}
_ROW_COLUMNS = (
    "acquisition", "analysis", "subject", "visit", "date", "operator", "trial", "probe", "site", "side",
    "posture", "standing", "changed_by_person", "algorithm_version", "classifier_version", "measure", "unit",
    "method", "value", "excluded_because",
)  # fmt: skip
_CONTENTS = {
    "report.": "the report, as PDF, CSV and XLSX",
    "rows.csv": "every acquisition selected, with each of its values or why it was left out",
    "tables/": "each table, and the numbers plotted in each figure",
    "figures/": "each figure, as SVG and as 300 dpi PNG",
    "readings/": "one value for each trial, as the agreement statistics took them",
    "commands.txt": "run these in this folder to compute the agreement statistics again",
}


def page_markup(document: Document, study: Study) -> str:
    """Without the notices that head every page of the study."""
    notices = [notice for notice in document.notices if notice not in study_notices(study)]
    return to_html(replace(document, notices=notices), header=False)


def render(draft: Draft, extension: str) -> bytes:
    if extension == "zip":
        return bundle(draft, {})
    return {"pdf": to_pdf, "csv": to_csv, "xlsx": to_xlsx}[extension](draft.document)


def bundle(draft: Draft, rendered: dict[str, bytes]) -> bytes:
    """The figures, tables, rows and commands, with the files already `rendered`, by extension."""
    document = draft.document
    files = {f"report.{extension}": content for extension, content in rendered.items()}
    files |= to_files(_marked(document) if SIMULATED in document.notices else document)
    if analyses := draft.analyses():
        files |= rerun_files(analyses)
    names = [*files, "rows.csv"] if draft.taken else list(files)
    held = [
        f"{start}  {what}" for start, what in _CONTENTS.items() if any(n.startswith(start) for n in names)
    ]
    about = [document.title, document.subtitle, f"Hemostudy {__version__} · {document.footer}"]
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive, scratch_folder() as folder:
        archive.writestr("README.txt", "\n".join([*about, "", *document.notices, "", *held, ""]))
        if draft.taken:
            # A large study's rows would not fit in a worker's memory.
            with (folder / "rows.csv").open("wb") as file:
                write_csv_rows(chain([_ROW_COLUMNS], _rows(draft)), file)
            archive.write(file.name, "rows.csv")
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def _marked(document: Document) -> Document:
    """A figure on its own must still say that it is simulated."""
    for figure in document.figures:
        figure.drawing.suptitle("Simulated data", x=0.99, ha="right", fontsize=7)
    sections = [
        # A copy of a figure has forgotten its SVG.
        replace(section, blocks=[replace(b) if isinstance(b, Figure) else b for b in section.blocks])
        for section in document.sections
    ]
    return replace(document, sections=sections)


def _rows(draft: Draft) -> Iterator[list[str | int | float | None]]:
    for one in draft.taken:
        about: list[str | int | float | None] = [
            *(one.pk, one.analysis_id, one.subject, one.visit, str(one.day), one.operator, one.trial),
            *(one.probe, one.body_site, one.side, one.posture, one.standing, int(one.changed_by_person)),
            *(one.algorithm_version, one.classifier_version),
        ]
        found = [held for values in draft.values for held in values.get(one.pk, {}).items()]
        for key, value in found:
            yield [*about, key, MEASURES[key].unit, value.method, value.value, value.reason]
        if not found:
            yield [*about, "", "", "", None, one.why_not_counted]
