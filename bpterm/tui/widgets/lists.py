"""Lists with a cursor: a menu and a table. The cursor is a character, so it shows without colour too."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from rich.segment import Segment
from rich.style import Style
from rich.text import Text
from textual import events
from textual.binding import Binding, BindingType
from textual.message import Message
from textual.strip import Strip
from textual.widget import Widget
from textual.widgets import DataTable, OptionList

from bpterm.text import printable
from bpterm.tui.terminal.textual_internals import MeasuredTable
from bpterm.tui.theme import CURSOR, MUTED
from bpterm.tui.widgets.frame import Panel

_DIGITS = tuple("123456789")


def _with_cursor(line: Strip, widget: Widget) -> Strip:
    """The line with the cursor in its first cell."""
    style = next((segment.style for segment in line), None)
    line = Strip([Segment(CURSOR, style), *line.crop(1)], line.cell_length)
    return line.apply_style(Style(reverse=True)) if widget.app.no_color and widget.has_focus else line


class Menu(OptionList):
    """Lines of plain text to choose from. In a numbered menu a digit chooses, so the number pad is enough.

    In a careful menu, one whose choice may start a cuff, a digit or a click only moves the cursor.
    """

    def __init__(
        self, lines: Sequence[str | Text] = (), at: int = 0, numbered: bool = False, careful: bool = False
    ) -> None:
        super().__init__(markup=False, compact=True)
        self._numbered, self._careful = numbered, careful
        self.fill(lines, at)

    def fill(self, lines: Sequence[str | Text], at: int | None = None) -> None:
        at = (self.highlighted or 0) if at is None else at
        self.set_options(self._line(index, line) for index, line in enumerate(lines))
        self.highlighted = min(at, len(lines) - 1) if lines else None

    def render_line(self, y: int) -> Strip:
        line = super().render_line(y)
        return _with_cursor(line, self) if self.scroll_offset.y + y == self.highlighted else line

    def on_key(self, event: events.Key) -> None:
        if event.key in _DIGITS and int(event.key) <= self.option_count:
            event.stop()
            self.highlighted = int(event.key) - 1
            if self._numbered and not self._careful:
                self.action_select()

    def on_click(self, event: events.Click) -> None:
        if self._careful:
            event.prevent_default()
            if (clicked := event.style.meta.get("option")) is not None:
                self.highlighted = clicked

    def _line(self, index: int, line: str | Text) -> Text:
        number = ""
        if self._numbered:
            number = f"{_DIGITS[index]}  " if index < len(_DIGITS) else "   "
        return Text.assemble("  ", (number, "bold"), printable(line) if isinstance(line, str) else line)


class Keyed(NamedTuple):
    """A cell that sorts by something other than its text, as "today" does by its date."""

    text: str | Text
    key: str | float


Cell = str | Text | float | Keyed | None


class Table(MeasuredTable):
    """Rows with a cursor. `s` sorts by the next column, `S` turns the order round, and `/` searches.

    A row is always known by its place in what `fill` was given, however it is sorted or filtered. Numbers
    sort as numbers, within text too. The search shows on the edge of the Panel that holds the table.
    """

    KEYS = (("/", "search"), ("s", "sort"))
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("s", "sort_next"),
        Binding("S", "sort_reverse"),
        Binding("slash,divide", "search"),
        Binding("home", "scroll_top"),
        Binding("end", "scroll_bottom"),
    ]

    @dataclass
    class Chosen(Message):
        """Enter, or a click on the row under the cursor."""

        table: "Table"
        index: int

    @dataclass
    class Moved(Message):
        table: "Table"
        index: int

    def __init__(self, headings: Sequence[str], right: Collection[str] = (), id: str | None = None) -> None:
        """`right` names the columns that are aligned to the right."""
        super().__init__(cursor_type="row", id=id)
        self._headings, self._right = headings, right
        self._cells: Sequence[Sequence[Cell]] = ()
        self._order: list[int] = []
        self._row_cells: dict[int, int] = {}  # how far to the right each row's text reaches
        self._sorted_by: int | None = None
        self._descending = False
        self._wanted = ""
        self._searching = False

    @property
    def selected(self) -> int | None:
        """The row under the cursor."""
        return self._order[self.cursor_row] if self._order else None

    def fill(self, rows: Sequence[Sequence[Cell]], at: int | None = None) -> None:
        """Show these rows, with the cursor on row `at`, or where it was."""
        self._cells = rows
        self._show(self.selected if at is None else at)

    def cancel_search(self) -> bool:
        """Show all rows again. Returns whether there was a search to cancel."""
        if not (self._searching or self._wanted):
            return False
        self._searching, self._wanted = False, ""
        self._show_search()
        return True

    def render_line(self, y: int) -> Strip:
        line = super().render_line(y)
        row = self.scroll_offset.y + y - self.header_height
        is_row = y >= self.header_height and row < len(self._order)
        room = self.scrollable_content_region.width
        if is_row and self._row_cells[self._order[row]] > self.scroll_offset.x + room:
            line = _with_ellipsis(line, room)
        is_cursor = is_row and row == self.cursor_row
        return _with_cursor(line, self) if is_cursor and self.show_cursor else line

    def check_consume_key(self, key: str, character: str | None = None) -> bool:
        return self._searching and character is not None and character.isprintable()

    def on_key(self, event: events.Key) -> None:
        if not self._searching:
            return
        if event.key == "enter":
            self._searching = False
            self.action_select_cursor()
        elif event.key == "backspace":
            self._searching, self._wanted = bool(self._wanted), self._wanted[:-1]
        elif event.is_printable:
            self._wanted += event.character or ""
        else:
            return
        event.stop()
        event.prevent_default()
        self._show_search()

    def on_data_table_row_selected(self, event: DataTable.RowSelected) -> None:
        event.stop()
        if event.cursor_row < len(self._order):
            self.post_message(self.Chosen(self, int(event.row_key.value or 0)))

    def on_data_table_row_highlighted(self, event: DataTable.RowHighlighted) -> None:
        event.stop()
        if self.selected is not None:
            self.post_message(self.Moved(self, self.selected))

    def on_data_table_header_selected(self, event: DataTable.HeaderSelected) -> None:
        event.stop()
        self.sort_by(event.column_index, event.column_index == self._sorted_by and not self._descending)

    def sort_by(self, column: int | None, descending: bool = False) -> None:
        self._sorted_by, self._descending = column, descending
        self._show(self.selected)

    def action_sort_next(self) -> None:
        """After the last column comes the order in which the rows were given."""
        column = 0 if self._sorted_by is None else self._sorted_by + 1
        self.sort_by(column if column < len(self._headings) else None)

    def action_sort_reverse(self) -> None:
        self.sort_by(self._sorted_by or 0, not self._descending)

    def action_search(self) -> None:
        self._searching = True
        self._show_search()

    def _show_search(self) -> None:
        self._show(self.selected)
        if isinstance(self.parent, Panel):
            typed = f"/ {printable(self._wanted)}{'_' if self._searching else ''}"
            found = f"{typed} · {len(self._order)} of {len(self._cells)}"
            self.parent.show_note(Text(found, "bold") if self._searching or self._wanted else "")

    def _show(self, at: int | None) -> None:
        texts = [[_text(cell) for cell in row] for row in self._cells]
        words = self._wanted.casefold().split()
        lines = (" ".join(text.plain for text in row).casefold() for row in texts)
        self._order = [index for index, line in enumerate(lines) if all(word in line for word in words)]
        if (column := self._sorted_by) is not None:
            self._order.sort(
                key=lambda index: _sort_key(self._cells[index][column]), reverse=self._descending
            )
        self.clear(columns=True)
        headings = self._placed([self._heading(column) for column in range(len(self._headings))])
        rows = {index: self._placed(texts[index]) for index in self._order}
        # DataTable measures later, and a paint before then would cut each cell to its heading for good.
        widths = [
            max(text.cell_len for text in column) for column in zip(headings, *rows.values(), strict=True)
        ]
        for heading, width in zip(headings, widths, strict=True):
            self.add_column(heading, width=width)
        last_starts = sum(widths[:-1]) + (2 * len(widths) - 1) * self.cell_padding
        self._row_cells = {index: last_starts + row[-1].cell_len for index, row in rows.items()}
        for index, row in rows.items():
            self.add_row(*row, key=str(index))
        if at is not None and at in self._order:
            self.move_cursor(row=self._order.index(at))

    def _heading(self, column: int) -> Text:
        arrow = " ▼" if self._descending else " ▲"
        return Text(printable(self._headings[column]) + (arrow if column == self._sorted_by else ""))

    def _placed(self, row: list[Text]) -> list[Text]:
        row = [Text(" ") + row[0], *row[1:]]  # room after the cursor
        for heading, text in zip(self._headings, row, strict=False):
            text.justify = "right" if heading in self._right else "left"
            text.no_wrap = True
        return row


def _with_ellipsis(line: Strip, room: int) -> Strip:
    """A line whose last cell says that it goes on."""
    style = next((segment.style for segment in line.crop(room - 1, room)), None)
    return Strip.join([line.crop(0, room - 1), Strip([Segment("…", style)]), line.crop(room)])


def _text(cell: Cell) -> Text:
    if isinstance(cell, Keyed):
        cell = cell.text
    if isinstance(cell, Text):
        return cell.copy()
    if cell is None:
        return Text("–", MUTED)
    return Text(printable(cell) if isinstance(cell, str) else f"{cell:g}")


def _sort_key(cell: Cell) -> tuple[tuple[float, str], ...]:
    """Numbers by their value, so that S9 comes before S10."""
    value = cell.key if isinstance(cell, Keyed) else cell
    if value is None:
        return ()
    if isinstance(value, int | float):
        return ((value, ""),)
    parts = re.findall(r"([0-9]+)|([^0-9]+)", str(value).casefold())
    return tuple((float(digits or "inf"), letters) for digits, letters in parts)
