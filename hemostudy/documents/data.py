"""Every table and plotted number of a document as CSV, XLSX or separate files."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import IO

from hemostudy import __version__
from hemostudy.documents.model import Cell, Document, Facts, Figure, Number, Paragraph, Table

_Value = str | int | float | None
_FORMULA_STARTS = tuple("=+-@")
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_SHEET_NAME_CHARACTERS = 31
_FILE_NAME_CHARACTERS = 60
_COLUMN_WIDTHS = (10, 60)


@dataclass(frozen=True)
class _Sheet:
    title: str
    # The header comes first.
    rows: list[list[_Value]]

    @property
    def titled_rows(self) -> list[list[_Value]]:
        return [[self.title], *self.rows]


def to_csv(document: Document) -> bytes:
    """One file: each table under its title, with an empty line between tables."""
    return csv_bytes(row for sheet in _sheets(document) for row in [*sheet.titled_rows, []])


def to_xlsx(document: Document) -> bytes:
    """One sheet for each table and figure, under its full title."""
    from openpyxl import Workbook
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book = Workbook()
    book.remove(book.worksheets[0])
    for number, sheet in enumerate(_sheets(document), 1):
        page = book.create_sheet(f"{number} {_slug(sheet.title, ' ')}"[:_SHEET_NAME_CHARACTERS].strip())
        for row_number, row in enumerate(sheet.titled_rows, 1):
            for column_number, value in enumerate(row, 1):
                cell = page.cell(row_number, column_number)
                cell.value = NOT_XML.sub(" ", value) if isinstance(value, str) else value
                if isinstance(value, str):
                    cell.data_type = "s"
                    # Keeps it text even after someone edits the cell.
                    cell.quotePrefix = reads_as_formula(value)
                if row_number <= 2:
                    cell.font = Font(bold=True)
        for column_number, column in enumerate(zip(*sheet.rows, strict=True), 1):
            width = max(_COLUMN_WIDTHS[0], *(len(value) + 2 for value in column if isinstance(value, str)))
            page.column_dimensions[get_column_letter(column_number)].width = min(width, _COLUMN_WIDTHS[1])
        page.freeze_panes = "A3"
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def to_files(document: Document) -> dict[str, bytes]:
    """By safe relative path: a plain CSV of each table, and each figure as SVG and 300 dpi PNG."""
    from hemostudy.plots.style import to_png

    files = {
        f"tables/{file_stem(number, sheet.title)}.csv": csv_bytes(sheet.rows)
        for number, sheet in enumerate(_sheets(document), 1)
    }
    for number, figure in enumerate(document.figures, 1):
        stem = f"figures/{file_stem(number, figure.title)}"
        files |= {f"{stem}.svg": figure.svg, f"{stem}.png": to_png(figure.drawing)}
    return files


def _sheets(document: Document) -> Iterator[_Sheet]:
    about: list[tuple[str, str, Cell]] = [("", "Title", document.title)]
    about += [("", "Subtitle", document.subtitle)] if document.subtitle else []
    about += [("", "Notice", notice) for notice in document.notices]
    about.append(("", "Software", f"Hemostudy {__version__}"))
    tables = []
    for section in document.sections:
        for block in section.blocks:
            if isinstance(block, Paragraph):
                about.append((section.title, "Text", block.text))
            elif isinstance(block, Facts):
                about += [(section.title, name, value) for name, value in block.items]
            elif block.columns:
                kind = " (plotted numbers)" if isinstance(block, Figure) else ""
                title = f"{block.title or section.title}{kind}"
                tables.append(_sheet(title, block.columns, block.rows))
                if isinstance(block, Table) and block.note:
                    about.append((section.title, f"Note on {title}", block.note))
    yield _sheet("About", ("Section", "Item", "Value"), about)
    yield from tables


def _sheet(title: str, columns: Sequence[str], rows: Sequence[Sequence[Cell]]) -> _Sheet:
    expanded: list[list[_Value]] = []
    for at, name in enumerate(columns):
        cells = [row[at] for row in rows]
        expanded.append([name, *(cell.value if isinstance(cell, Number) else cell for cell in cells)])
        intervals = [cell.ci95 if isinstance(cell, Number) else None for cell in cells]
        if any(intervals):
            for end, word in enumerate(("lower", "upper")):
                expanded.append([f"{name}: 95% CI {word}", *(ci[end] if ci else None for ci in intervals)])
        units = [cell.unit if isinstance(cell, Number) else "" for cell in cells]
        if any(units):
            expanded.append([f"{name}: unit", *units])
    return _Sheet(title, [list(row) for row in zip(*expanded, strict=True)])


def reads_as_formula(text: str) -> bool:
    if text[:1].isalnum():
        return False
    start = unicodedata.normalize("NFKC", NOT_XML.sub(" ", text)).lstrip()
    return start.startswith(_FORMULA_STARTS) and not _PLAIN_NUMBER.fullmatch(text)


def inert(row: Iterable[_Value]) -> list[_Value]:
    """For CSV: an apostrophe keeps a spreadsheet from running text."""
    return [f"'{v}" if isinstance(v, str) and reads_as_formula(v) else v for v in row]


def csv_bytes(rows: Iterable[Sequence[_Value]]) -> bytes:
    buffer = io.BytesIO()
    write_csv_rows(rows, buffer)
    return buffer.getvalue()


def write_csv_rows(rows: Iterable[Sequence[_Value]], file: IO[bytes], errors: str = "replace") -> None:
    # The byte-order mark is how Excel tells UTF-8 from a code page. Quoting all text keeps a typed
    # semicolon or tab from starting a cell where that is the separator.
    file.write(codecs.BOM_UTF8)
    text = codecs.getwriter("utf-8")(file, errors)
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(map(inert, rows))


def _slug(title: str, separator: str) -> str:
    letters = "".join(c for c in unicodedata.normalize("NFKD", title) if not unicodedata.combining(c))
    return separator.join(re.findall(r"[A-Za-z0-9]+", letters))


def file_stem(number: int, title: str) -> str:
    return f"{number:02}-{_slug(title, '-').lower()}"[:_FILE_NAME_CHARACTERS].rstrip("-")
