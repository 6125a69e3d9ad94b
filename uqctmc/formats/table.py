"""A table within a sheet: its header found under any titles, and its rows checked to be whole."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from uqctmc.arrays import Array
from uqctmc.errors import InputError, located
from uqctmc.formats.numbers import is_number, plain_numbers, to_number
from uqctmc.formats.sheet import Row, Sheet

TITLE_ROWS = 100  # How far down a header is looked for.
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])")  # A spreadsheet's errors, such as #REF!, are not comments.


def key(text: str) -> str:
    """A name without its letter case and punctuation: "Return period" gives return_period."""
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", text).casefold()).strip("_")


@dataclass(eq=False)
class Table:
    """Rows that each have one cell for every heading."""

    sheet: Sheet
    header: list[str]
    rows: list[Row]
    preamble: str  # The titles and comments above the header.

    def column(self, *names: str) -> int | None:
        """The one column that has any of these names, if there is one."""
        found = [k for k, heading in enumerate(self.header) if key(heading) in names]
        if len(found) > 1:
            first, second = (self.header[k] for k in found[:2])
            raise InputError(f"the columns {first!r} and {second!r} give the same thing. Remove one.")
        return found[0] if found else None

    def require(self, *names: str) -> int:
        column = self.column(*names)
        if column is None:
            raise InputError(f"the table has no column {names[0]!r}. Add it.")
        return column

    def text(self, row: Row, column: int | None) -> str:
        return "" if column is None else row.cells[column]

    def place(self, row: Row, column: int) -> str:
        return f"line {row.line}, column {self.header[column]!r}"

    def number(self, row: Row, column: int, *, large: bool = False) -> float:
        """One cell's number. A `large` quantity (days, years) may have a thousands separator."""
        marks = self.sheet.marks
        if not marks and (self.sheet.delimiter == "," or not large):
            marks = {"."}
        with located(self.place(row, column)):
            return to_number(row.cells[column], min(marks) if len(marks) == 1 else None, large=large)

    def numbers(self, row: Row, columns: Sequence[int]) -> Array:
        values = None if "," in self.sheet.marks else plain_numbers([row.cells[k] for k in columns])
        return np.array([self.number(row, k) for k in columns]) if values is None else values


def find_header(sheet: Sheet, is_header: Callable[[list[str]], object]) -> int | None:
    """The position of the first row whose cells pass `is_header`."""
    return next((k for k, row in enumerate(sheet.rows[:TITLE_ROWS]) if is_header(headings(sheet, k))), None)


def find_table(sheet: Sheet, *columns: Sequence[str]) -> Table | None:
    """The table that has all of these columns, each under any of its names."""
    at = find_header(sheet, lambda cells: has_columns(cells, *columns))
    return None if at is None else make_table(sheet, headings(sheet, at), at + 1)


def has_columns(cells: list[str], *columns: Sequence[str]) -> bool:
    keys = set(map(key, cells))
    return all(keys.intersection(names) for names in columns)


def headings(sheet: Sheet, at: int) -> list[str]:
    """A row as a header. NumPy and others put a # in front of theirs."""
    first, *rest = sheet.rows[at].cells
    return rest if first == "#" and sheet.delimiter == " " else [first.lstrip("# "), *rest]


def is_comment(row: Row) -> bool:
    return bool(_COMMENT.match(row.cells[0]))


def make_table(sheet: Sheet, header: list[str], start: int) -> Table:
    """The table of the rows from position `start` on."""
    rows = [row for row in sheet.rows[start:] if not is_comment(row)]
    while len(rows) > 1 and sheet.ended and _is_note(rows[-1], sheet.delimiter):
        sheet.warnings.append(f"line {rows.pop().line} holds only text, so it was skipped as a note.")
    if not rows:
        raise InputError("the table has no rows under its header, so the file may be cut short. Add them.")
    width = max(k for k, heading in enumerate(header) if heading) + 1
    for line, cells in rows:
        if len(cells) < width:
            raise InputError(
                f"line {line} has only {len(cells)} of the table's {width} cells. The file may be cut short: "
                "get a whole copy, or fill in the row."
            )
        if any(cells[width:]):
            raise InputError(
                f"line {line} has more cells than the table's {width} columns. Name every column, and use "
                "semicolons between cells if the numbers have decimal commas."
            )
    if not sheet.ended and rows[-1] is sheet.rows[-1] and len(rows[-1].cells) == width:
        _check_last_cell(sheet, rows)
    if len(rows) > 1 and not any(map(is_number, rows[0].cells)) and any(map(is_number, rows[1].cells)):
        raise InputError(f"line {rows[0].line} has no numbers. If it gives units, move them into the header.")
    keep = [k for k in range(width) if header[k] or not _is_margin([row.cells[k] for row in rows])]
    if len(keep) < width or any(len(row.cells) > width for row in rows):
        rows = [Row(line, [cells[k] for k in keep]) for line, cells in rows]
    preamble = ", ".join(cell for row in sheet.rows[: max(start - 1, 0)] for cell in row.cells if cell)
    return Table(sheet, [header[k] for k in keep], rows, preamble)


def _is_note(row: Row, delimiter: str) -> bool:
    cells = [cell for cell in row.cells if cell]
    words = cells[0][0].isalpha() or cells[0][0] in "*("
    return words and (len(cells) == 1 or (delimiter == " " and cells[0].endswith(":")))


def _is_margin(cells: list[str]) -> bool:
    """Whether a column without a heading is empty, or just counts the rows as pandas and R do."""
    return not any(cells) or any(cells == [str(k + first) for k in range(len(cells))] for first in (0, 1))


def _check_last_cell(sheet: Sheet, rows: list[Row]) -> None:
    """A file that stops without a line end may have been cut within its last number."""
    line, (*left, last) = rows[-1]
    above = [row.cells[len(left)] for row in rows[:-1]]
    if not (is_number(last) if last else all(map(is_number, above))):
        return
    zero = not re.search("[1-9]", last)
    advice = f"line {line} stops at {last!r} with no line end, so the file may be cut short."
    for others in (left[-5:] if len(left) >= 5 else [], above if len(above) >= 2 else []):
        shapes = {_shape(cell) for cell in others}
        shape = shapes.pop() if len(shapes) == 1 else ""
        fixed_format = shape.count("9") >= 5 and not (zero and "e" in shape)
        if fixed_format and shape != _shape(last) and shape.startswith(_shape(last)):
            raise InputError(f"{advice} Get a whole copy; if it is whole, end the line.")
    if last.endswith((".", ",")):
        raise InputError(f"{advice} Get a whole copy; if it is whole, end the line.")
    shorter = above and (_shape(above[-1]) != _shape(last) if zero else len(last) < min(map(len, above)))
    if shorter or not last:
        sheet.warnings.append(f"{advice} If it is whole, end the line.")


def _shape(cell: str) -> str:
    return re.sub(r"\d", "9", cell.lower().replace("+", "-"))
