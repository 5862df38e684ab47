"""A worksheet that takes its last rows by whole columns, four times as fast as cell by cell.

XlsxWriter has no such way in, so this leans on three of its private methods, and `is_possible`
says whether they are still there. Formats, texts and their escaping stay with XlsxWriter.
"""

from collections.abc import Iterable
from typing import Any

from xlsxwriter.format import Format
from xlsxwriter.sharedstrings import SharedStringTable
from xlsxwriter.utility import xl_col_to_name
from xlsxwriter.worksheet import Worksheet


def is_possible() -> bool:
    """Return whether this version of XlsxWriter has what a `LongSheet` needs."""
    return (
        hasattr(Worksheet, "_write_rows")
        and hasattr(Format, "_get_xf_index")
        and hasattr(SharedStringTable, "_get_shared_string_index")
    )


class LongSheet(Worksheet):  # type: ignore[misc]
    """A worksheet to which nothing may be written in the usual way at or below its long columns."""

    def __init__(self) -> None:
        super().__init__()
        self._long_rows = range(0)
        self._long_columns: list[list[str]] = []

    def begin_long_rows(self, rows: range) -> None:
        """Set the rows that `add_long_column` fills."""
        self._long_rows, self.dim_rowmax = rows, rows[-1]

    def add_long_column(self, cells: Iterable[tuple[int, tuple[float | str, Any]]]) -> None:
        """Add the next column, of cells that are each a row with its value and its format."""
        name, top = xl_col_to_name(len(self._long_columns)), self._long_rows.start
        column, last, style = [""] * len(self._long_rows), None, 0
        for row, (value, look) in cells:
            if look is not last:
                last, style = look, look._get_xf_index()
            if not isinstance(value, str):
                content = f"><v>{value:.16G}</v></c>"
            elif value:
                content = f' t="s"><v>{self.str_table._get_shared_string_index(value)}</v></c>'
            else:
                content = "/>"
            column[row - top] = f'<c r="{name}{row + 1}" s="{style}"{content}'
        self._long_columns.append(column)

    def _write_rows(self) -> None:
        super()._write_rows()
        for row, *cells in zip(self._long_rows, *self._long_columns, strict=True):
            self.fh.write(f'<row r="{row + 1}">{"".join(cells)}</row>')
