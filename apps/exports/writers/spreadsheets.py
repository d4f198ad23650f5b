"""CSV and XLSX, in which typed text must stay text."""

from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell

from apps.exports.dataset import Dataset, Row
from apps.exports.variables import Variable
from hemostudy.documents.data import NOT_XML, reads_as_formula, write_csv_rows
from hemostudy.errors import InputError

_SHEET_ROWS = 1_048_576


def _table(columns: list[Variable], rows: Iterable[Row]) -> Iterator[Row]:
    return chain([[variable.name for variable in columns]], rows)


def _codebook(dataset: Dataset, tables: dict[str, list[Variable]]) -> Iterator[Row]:
    yield ["table", "variable", "label", "type", "unit", "values"]
    for table, columns in tables.items():
        for variable in columns:
            values = "; ".join(f"{value} = {label}" for value, label in variable.choices.items())
            kind = "free text" if variable.kind == "note" else variable.kind
            yield [table, variable.name, variable.label, kind, variable.unit or None, values or None]
    yield from (["about", None, line, None, None, None] for line in dataset.about)


def write_csv(dataset: Dataset, path: Path) -> None:
    tables = {"tidy": dataset.tidy_columns, "wide": dataset.wide_columns}
    files = {
        path: _table(tables["tidy"], dataset.tidy_rows()),
        path.with_name(f"{path.stem}.wide.csv"): _table(tables["wide"], dataset.wide_rows()),
        path.with_name(f"{path.stem}.codebook.csv"): _codebook(dataset, tables),
    }
    for target, rows in files.items():
        with target.open("wb") as file:
            write_csv_rows(rows, file, errors="strict")


def write_xlsx(dataset: Dataset, path: Path) -> None:
    book = Workbook(write_only=True)
    sheets = {
        "wide": _table(dataset.wide_columns, dataset.wide_rows()),
        "codebook": _codebook(dataset, {"wide": dataset.wide_columns}),
    }
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "B2"
        for count, row in enumerate(rows, 1):
            if count > _SHEET_ROWS:
                raise InputError(f"A sheet holds at most {_SHEET_ROWS:,} rows. Export as CSV instead.")
            sheet.append([_text_cell(sheet, value) if isinstance(value, str) else value for value in row])
    book.save(path)


def _text_cell(sheet: Any, text: str) -> Any:
    text = NOT_XML.sub(" ", text)
    if text[:1].isalnum():
        return text
    cell = WriteOnlyCell(sheet, text)
    cell.data_type = "s"
    cell.quotePrefix = reads_as_formula(text)
    return cell
