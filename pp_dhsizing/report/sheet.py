"""Worksheets that hold numbers, plain text and our own formulas. No user's text becomes one."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pp_dhsizing.report import long_sheet, palette
from pp_dhsizing.report.wording import printable

# In a `table_sheet`: title, note and head.
HEAD_ROWS = 3
MOST_ROWS = 2**20 - HEAD_ROWS
_LONGEST_TEXT = 32_000  # In the units of UTF-16, as Excel counts.
_LONG_ROWS = 1_000  # A plain table of so many is written as a `LongSheet`.
# Excel keeps 15 digits, which would change a longer identifier.
_MOST_EXACT = 10**15
_STYLES: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 14},
    "note": {"font_color": palette.GREY, "text_wrap": True},
    "head": {"bold": True, "text_wrap": True, "font_color": "white", "bg_color": palette.INK},
    "total": {"bold": True, "top": 1},
    "wrap": {"text_wrap": True},
    "": {},
}


class Column(NamedTuple):
    """One column of a sheet: its `name` in the table, its `head`, and its `width` in characters.

    `decimals` is None for text, and for numbers that are shown unformatted. A `summed` column gets
    a total.
    """

    name: Any
    head: str
    width: float
    decimals: int | None = None
    summed: bool = False


@dataclass(frozen=True)
class Formula:
    """A formula without its "=", and its value for programs that do not calculate.

    `decimals` takes the place of the column's.
    """

    text: str
    value: float | str
    decimals: int | None = None


class Sheet:
    """One worksheet, written from the top down.

    One that is `long` ends in a table that has no style, no total and no `Formula`.
    """

    def __init__(
        self, book: Any, name: str, widths: Sequence[float], *, long: bool = False
    ) -> None:
        self._sheet = book.add_worksheet(name, long_sheet.LongSheet if long else None)
        self._book, self._widths, self._long = book, widths, long
        self._formats: dict[tuple[str, int | None, bool], Any] = {}
        self.row = 0
        for column, width in enumerate(widths):
            self._sheet.set_column(column, column, width)
        self._sheet.set_paper(9)  # A4
        if sum(widths) > 110:
            self._sheet.set_landscape()
        self._sheet.fit_to_pages(1, 0)
        self._sheet.set_footer("&L&A&R&P / &N")

    def line(self, *cells: Any, style: str = "", decimals: int | None = None) -> None:
        """Write the cells as the next row."""
        for column, value in enumerate(cells):
            self._cell(self.row, column, value, style, None if isinstance(value, str) else decimals)
        self.row += 1

    def note(self, text: str) -> None:
        """Write a paragraph across the sheet, and set its height, which Excel would not."""
        self._sheet.merge_range(self.row, 0, self.row, len(self._widths) - 1, "")
        self._sheet.set_row(self.row, 15 * math.ceil(len(text) / sum(self._widths)) + 2)
        self.line(text, style="note")

    def table(self, table: pd.DataFrame, columns: Sequence[Column], *, style: str = "") -> None:
        """Write a head that stays in view, the rows, and a total if a column is `summed`."""
        head, last = self.row, self.row + len(table)
        self._sheet.set_row(head, 32)
        if self._long:
            self._sheet.begin_long_rows(range(head + 1, last + 1))
        for place, column in enumerate(columns):
            self._cell(head, place, column.head, "head", column.decimals)
            cells = self._column(head + 1, table[column.name], style, column.decimals)
            if self._long:
                self._sheet.add_long_column(cells)
            else:
                for row, content in cells:
                    self._write(row, place, *content)
        if style == "wrap":
            lines = [table[c.name].astype(str).str.len() * 1.3 // c.width + 1 for c in columns]
            for row, count in enumerate(map(max, *lines), head + 1):
                self._sheet.set_row(row, 15 * count)
        self._sheet.freeze_panes(head + 1, 0)
        self._sheet.repeat_rows(head)
        self._sheet.autofilter(head, 0, last, len(columns) - 1)
        self.row = last + 1
        if any(column.summed for column in columns):
            # The gap keeps the total out of sorting and filtering.
            self.row += 1
            for place, column in enumerate(columns):
                total = float(table[column.name].sum()) if column.summed else ""
                self._cell(self.row, place, total if place else "Total", "total", column.decimals)
            self.row += 1

    def _column(
        self, top: int, values: pd.Series, style: str, decimals: int | None
    ) -> Iterable[tuple[int, tuple[Any, Any]]]:
        """Return the row and the `_content` of each value that is there, down from row `top`."""
        rows = np.flatnonzero(pd.notna(values.array))
        there = values.iloc[rows].tolist()
        contents: Iterable[tuple[Any, Any]]
        if values.dtype.kind in "iuf" and max(map(abs, there), default=0) < _MOST_EXACT:
            contents = zip(there, repeat(self._format(style, decimals, False)))
        else:
            of_word = {word: self._content(word, style, decimals) for word in (True, False)}
            contents = [
                of_word[value] if type(value) is bool else self._content(value, style, decimals)
                for value in there
            ]
        return zip((rows + top).tolist(), contents, strict=True)

    def _cell(self, row: int, column: int, value: Any, style: str, decimals: int | None) -> None:
        self._write(row, column, *self._content(value, style, decimals))

    def _content(self, value: Any, style: str, decimals: int | None) -> tuple[Any, Any]:
        """Return a number or a `Formula` as it is and anything else as text, with its format."""
        if isinstance(value, Formula):
            decimals = decimals if value.decimals is None else value.decimals
            return value, self._format(style, decimals, False)
        if isinstance(value, bool | np.bool_):
            value = "yes" if value else "no"
        if isinstance(value, int | float | np.number) and abs(float(value)) < _MOST_EXACT:
            return value, self._format(style, decimals, False)
        text = printable("" if value is None else value)
        if len(text) > _LONGEST_TEXT / 2:
            text = text.encode("utf-16-le")[: 2 * _LONGEST_TEXT].decode("utf-16-le", "ignore")
        if text.startswith("<r>") and text.endswith("</r>"):
            text += " "  # XlsxWriter would pass it on as the XML of formatted text.
        # The quote keeps it text when the cell is edited.
        return text, self._format(style, decimals, text.lstrip().startswith(("=", "+", "-", "@")))

    def _write(self, row: int, column: int, value: Any, look: Any) -> None:
        if isinstance(value, Formula):
            self._sheet.write_formula(row, column, f"={value.text}", look, value.value)
        elif not isinstance(value, str):
            self._sheet.write_number(row, column, value, look)
        elif value:
            self._sheet.write_string(row, column, value, look)
        else:
            self._sheet.write_blank(row, column, None, look)

    def _format(self, style: str, decimals: int | None, quoted: bool) -> Any:
        """Return the cell format of this look, which is made only once."""
        key = style, decimals, quoted
        if key not in self._formats:
            look = {"valign": "top", "quote_prefix": quoted, **_STYLES[style]}
            if decimals is None:
                look |= {"align": "left", "indent": 1}
            else:
                look |= {"align": "right", "num_format": f"#,##0.{'0' * decimals}".rstrip(".")}
            self._formats[key] = self._book.add_format(look)
        return self._formats[key]


def table_sheet(
    book: Any,
    name: str,
    table: pd.DataFrame,
    wanted: list[Column],
    note: str,
    *,
    style: str = "",
    plain: bool = False,
) -> None:
    """Add a sheet of a title, a note and those `wanted` columns that the table has.

    A `plain` table has no style, no total and no `Formula`, and is written faster if it is long.
    """
    shown = [column for column in wanted if column.name in table]
    long = plain and _LONG_ROWS <= len(table) <= MOST_ROWS and long_sheet.is_possible()
    sheet = Sheet(book, name, [column.width for column in shown], long=long)
    sheet.line(name, style="title")
    sheet.note(note)
    sheet.table(table, shown, style=style)
