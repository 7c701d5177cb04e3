"""Finding a sheet's header, and from it the sheet's layout."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

from clearing.errors import SnapshotError
from clearing.formats.names import folded
from clearing.formats.sheets.choices import Choices
from clearing.formats.sheets.headings import Role, choice_columns, role
from clearing.formats.sheets.matrix import Square, fits_a_cell
from clearing.formats.sheets.numbers import looks_numeric
from clearing.formats.sheets.table import Row, Table
from clearing.formats.sheets.want_rows import WantRows
from clearing.formats.source import Source

Layout: TypeAlias = Choices | WantRows | Square

_MOST_TITLES = 20
_SAMPLE = 1000


def find_layout(
    source: Source, rows: list[Row], delimiter: str | None = None, ends_early: bool = False
) -> Layout | None:
    """The layout that the first possible header announces, or else that of rows with no header."""
    tables = [
        Table(source, rows[:start], rows[start], rows[start + 1 :], delimiter, ends_early)
        for start in range(min(len(rows), _MOST_TITLES))
    ]
    by_header: list[Callable[[Table], Layout | None]] = [_square, _choices, _want_rows]
    found = (recognise(table) for table in tables for recognise in by_header)
    return next(filter(None, found), None) or next(filter(None, map(_headless, tables)), None)


def no_layout(source: Source) -> SnapshotError:
    message = (
        "found no table of wants. It needs the header `Name, Choice 1, Choice 2, …`, or `agent, item, rank` "
        "(or `score`), or the same names across the top and down the side. For another format, give --format"
    )
    return source.refusal("unknown_layout", None, message)


def _square(table: Table) -> Square | None:
    if not table.body:
        return None
    first, below = table.header.cells[0], table.body[0].cells[0]
    if first and not looks_numeric(first) and folded(first) == folded(below):  # no corner, as R writes it
        table = replace(table, header=Row(table.header.line, ["", *table.header.cells]))
    last = len(table.header.cells) - 1
    candidates = dict.fromkeys([*range(min(4, last)), last, last + 1])
    return next((Square(table, person) for person in candidates if _is_square(table, person)), None)


def _is_square(table: Table, person: int) -> bool:
    """Whether the header repeats the names in the column `person`, with numbers where they cross."""
    corner = table.header.cell(person)
    across = {folded(cell): at for at, cell in enumerate(table.header.cells) if cell and at != person}
    down = {folded(row.cell(person)) for row in table.body[: len(across) + _SAMPLE]} - {""}
    shared = [column for name, column in across.items() if name in down]
    if looks_numeric(corner) or 2 * len(shared) <= min(len(across), len(down)) or 2 * len(across) < len(down):
        return False
    if role(corner) == "person" and _are_places(table, person):
        return False
    cells = [cell for row in table.body[:20] for column in shared[:_SAMPLE] if (cell := row.cell(column))]
    return 4 * sum(map(fits_a_cell, cells)) >= 3 * len(cells) and bool(cells or not corner or role(corner))


def _are_places(table: Table, person: int) -> bool:
    """Whether `Name, 1, 2, 3` numbers each one's choices, as it does if there are more people than that."""
    across = table.header.cells[person + 1 :]
    return across == [str(place) for place in range(1, len(across) + 1)] and len(table.body) > len(across)


def _choices(table: Table) -> Choices | None:
    headings = table.header.cells
    if not (columns := choice_columns(headings)) or len(columns) == len(headings) or len(headings) > 16_384:
        return None
    if len(columns) == 1 and role(headings[columns[0]]) in ("rank", "score"):
        return None  # as in `Rank (1 is best)`
    if "person" not in map(role, headings[:50]):
        # `Ana, Room 1, Room 2` is somebody's row, and `Round, week 1` a title.
        below = {cell for row in table.body[:_SAMPLE] for cell in row.cells}
        if len(columns) < 2 or below.intersection(headings[column] for column in columns):
            return None
    return Choices(_without_repeats(table), columns)


def _want_rows(table: Table) -> Choices | WantRows | None:
    columns: dict[Role | None, int] = {}
    for column, heading in enumerate(table.header.cells[:50]):
        if role(heading) not in columns or table.header.cells[columns[role(heading)]].lower() == "id":
            columns[role(heading)] = column
    person, item = columns.get("person"), columns.get("item", columns.get("list"))
    value = columns.get("score", columns.get("rank"))
    if person is None or item is None:
        return None
    table = _without_repeats(table)
    if value is None and "list" in columns:
        names = [row.cell(person) for row in table.body]
        if "item" in columns or len(set(names)) == len(names):
            return Choices(table, [columns["list"]], lists_in_cells=True)
    return WantRows(table, person, item, value, "scores" if "score" in columns else "ranks")


def _headless(table: Table) -> Choices | None:
    """Rows of a name and choices, known by the choices being other rows' names."""
    rows = [table.header, *table.body]
    names = {folded(row.cells[0]) for row in rows}
    wants = [folded(cell) for row in rows[:_SAMPLE] for cell in row.cells[1:] if cell]
    starts_here = len(table.header.cells) == 1 and folded(table.header.cells[0]) in wants
    starts_here |= any(folded(cell) in names for cell in table.header.cells[1:] if cell)
    if not starts_here or 4 * sum(want in names for want in wants) < 3 * len(wants):
        return None
    if any(len(title.cells) > 1 for title in table.titles[:-1]) or 4 * len(names) < 3 * len(rows):
        return None
    return Choices(replace(table, header=Row(table.header.line, []), body=rows), [1])


def _without_repeats(table: Table) -> Table:
    """Exports that were joined repeat their header."""
    return replace(table, body=[row for row in table.body if row.cells != table.header.cells])
