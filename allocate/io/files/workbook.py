"""xlsx workbooks. calamine reads the cells; a look at the sheet's XML covers what it hides."""

import io
import posixpath
import re
import zipfile
import zlib
from collections import defaultdict
from dataclasses import replace
from typing import Any
from xml.etree import ElementTree
from xml.parsers.expat import ExpatError

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from allocate.errors import InputError, listed, quoted
from allocate.io import sizes
from allocate.io.files import layout
from allocate.io.files.sheet_xml import merged_areas, position, unknown_cells
from allocate.io.tables.spelling import is_figure
from allocate.io.tables.table import Column, Table
from allocate.options.reading import Sheet
from effects.labels import fold, text_of

_CELL = re.compile(rb"</(?:\w+:)?c>")
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    KeyError,
    ValueError,
    OSError,
    ElementTree.ParseError,
    ExpatError,
    CalamineError,
    RuntimeError,
)


def read_workbook(data: bytes, source: str, sheet: Sheet) -> Table:
    try:
        archive = _open_archive(data, source)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        parts = _sheet_parts(archive)
        name = _choose_sheet(book, archive, parts, source, sheet)
        if len(book.sheet_names) > 1:
            source += f", sheet {quoted(name)}"
        xml = archive.read(parts[name])
        _check_extent(xml, source)
        rows: list[list[Any]] = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        unknown, merged = unknown_cells(xml, archive.read("xl/workbook.xml")), list(merged_areas(xml))
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{source} is a damaged workbook ({error}). Save it again, or as CSV.") from None
    height = max([len(rows), *(cell.row + 1 for cell in unknown)])
    width = max([len(rows[0]) if rows else 0, *(cell.column + 1 for cell in unknown)])
    sizes.check_shape(source, height, width)
    rows = [row + [""] * (width - len(row)) for row in rows + [[]] * (height - len(rows))]
    faults: dict[int, np.ndarray] = defaultdict(lambda: np.full(height, None))
    for cell in unknown:
        rows[cell.row][cell.column], faults[cell.column][cell.row] = (
            cell.text,
            f"{quoted(cell.text)} {cell.fault}",
        )
    header = layout.find_header([list(map(text_of, row)) for row in rows[: layout.SAMPLE_ROWS]], source)
    _unmerge([own for own in merged if header < own[0].start < height and own[1].start < width], rows, faults)
    columns = [Column.from_values(text_of(cells[0]), cells[1:]) for cells in zip(*rows[header:], strict=True)]
    for column, own in faults.items():
        if own[header]:
            raise InputError(f"{source}, row {header + 1}, column {column + 1}: {own[header]}")
        columns[column] = replace(columns[column], faults=own[header + 1 :])
    table = Table(source, columns, lambda row: f"row {header + row + 2}")
    return layout.tidy(layout.without_empty_columns(table))[0]


def _open_archive(data: bytes, source: str) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(data))
    if "xl/workbook.xml" not in archive.namelist():
        raise InputError(
            f"{source} is a zip archive but no .xlsx workbook. Unpack it, or save it as .xlsx or CSV."
        )
    unpacked = sum(member.file_size for member in archive.infolist())
    sizes.check_packing(source, len(data), unpacked)
    sizes.check_bytes(source, unpacked, sizes.WORKBOOK_BYTES)
    # zipfile stops at a part's stated size and calamine does not, so the sizes are verified here.
    if part := archive.testzip():
        raise zipfile.BadZipFile(f"{part} fails its checksum")
    return archive


def _sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """Map each sheet's name to the part of the archive that holds it."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.attrib["Id"]: posixpath.join("/xl", link.attrib["Target"]) for link in links}
    return {
        sheet.attrib["name"]: posixpath.normpath(targets[value]).lstrip("/")
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        for key, value in sheet.attrib.items()
        if key.endswith("}id")
    }


def _choose_sheet(
    book: CalamineWorkbook, archive: zipfile.ZipFile, parts: dict[str, str], source: str, sheet: Sheet
) -> str:
    sheets = [about for about in book.sheets_metadata if about.typ == SheetTypeEnum.WorkSheet]
    if sheet.name is not None:
        for about in sheets:
            if fold(about.name) == fold(str(sheet.name)):
                return about.name
        names = [about.name for about in sheets]
        raise InputError(
            f"{source} has no sheet {quoted(sheet.name)}. Give {sheet.flag} one of {listed(names)}."
        )
    visible = [about.name for about in sheets if about.visible == SheetVisibleEnum.Visible]
    filled = {name: xml for name in visible if _CELL.search(xml := archive.read(parts[name]))}
    names = list(filled)
    if not names:
        raise InputError(f"{source} is empty: no visible sheet holds anything.")
    for usual in sheet.usual:
        names = [name for name in names if fold(name) == usual] or names
    # A sheet with nothing beyond its first column is a page of notes.
    tables = [name for name in names if re.search(rb' r="(?!A[0-9])[A-Z]+[0-9]+"[^>/]*>', filled[name])]
    names = tables or names
    if len(names) > 1:
        raise InputError(f"{source} has several sheets: {listed(names)}. Choose one with {sheet.flag}.")
    return names[0]


def _check_extent(xml: bytes, source: str) -> None:
    """One stray cell in a far corner would make calamine fill the whole rectangle."""
    last_row, columns = 0, set()
    for cell in re.finditer(rb' r="([A-Z]+)([0-9]{1,12})"[^>/]*>', xml):
        columns.add(cell[1])
        last_row = max(last_row, int(cell[2]))
    last = max(columns, key=lambda letters: (len(letters), letters), default=b"A")
    if last_row * (position(last[:8].decode() + "1")[1] + 1) > sizes.WORKBOOK_CELLS:
        raise InputError(
            f"{source} reaches to column {last[:8].decode()} and row {last_row:,}; the limit is "
            f"{sizes.WORKBOOK_CELLS:,} cells. Clear any stray cells outside the table, or save it as CSV."
        )


def _unmerge(areas: list[tuple[range, range]], rows: list[list[Any]], faults: dict[int, np.ndarray]) -> None:
    """Words merged downwards hold for each row. A figure may hold for each cell, or for all together."""
    for down, across in areas:
        if (value := rows[down.start][across.start]) == "":
            continue
        words = isinstance(value, str) and not is_figure(value) and len(across) == 1
        fault = f"it is merged with the cell that holds {quoted(value)}. Unmerge them, and fill in each."
        for column in across[: len(rows[0]) - across.start]:
            for row in down[column == across.start : len(rows) - down.start]:
                if words:
                    rows[row][column] = value
                else:
                    faults[column][row] = fault
