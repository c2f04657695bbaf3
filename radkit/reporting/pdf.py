"""``summary.pdf``: the front page, and the tables and figures that the notebooks offer for it."""

import logging
from pathlib import Path

from fpdf import FPDF, FontFace
from fpdf.enums import TableBordersLayout, WrapMode

from radkit.core.language import ENGLISH, language, tr
from radkit.plots.fonts import LATIN, in_noto
from radkit.reporting.front import Front, ListedFault
from radkit.reporting.html_tables import Shown
from radkit.reporting.runner import Item

_BLUE, _GREY, _RED, _PALE = (0, 90, 142), (85, 85, 85), (168, 68, 0), (238, 243, 247)
_TALLEST_FIGURE = 125  # mm
_MOST_ROWS = 70
_MOST_CELL_CHARACTERS = 400  # a row must fit on a page
_WIDEST_COLUMN = 28  # characters that count towards a column's share of the page


class _Sheets(FPDF):
    def __init__(self, front: Front, noto: Path | None):
        super().__init__(format="A4")
        self.front = front
        # Chinese has no spaces to break a line at.
        self.wrap = WrapMode.WORD if language() == ENGLISH else WrapMode.CHAR
        # One font for all: with a fallback font, fpdf2 prints wrong digits after a change of font.
        self.add_font("text", "", noto or LATIN)
        self.add_font("text", "B", noto or LATIN.with_stem("DejaVuSans-Bold"))
        self._noto = bool(noto)
        self.set_margins(16, 16)
        self.set_title(front.title)
        self.set_lang(language())
        self.add_page()

    def normalize_text(self, text: str) -> str:
        return in_noto(text) if self._noto else text

    def header(self) -> None:
        if self.front.notice:
            self.paragraph(self.front.notice, 9, _RED, "B")

    def footer(self) -> None:
        self.set_y(-13)
        self.set_font("text", "", 7)
        self.set_text_color(_GREY)
        self.cell(0, 5, f"{self.front.title}  |  {self.page_no()}", align="C")

    def paragraph(
        self, text: str, size: float = 9.5, colour: tuple[int, ...] = (0, 0, 0), style: str = ""
    ) -> None:
        self.set_font("text", style, size)
        self.set_text_color(*colour)
        self.multi_cell(
            0, size * 0.52, text, align="L", new_x="LMARGIN", new_y="NEXT", wrapmode=self.wrap
        )
        self.ln(1.8)

    def make_room(self, height: float) -> None:
        if self.will_page_break(height):
            self.add_page()

    def heading(self, text: str, then: float) -> None:
        self.make_room(14 + then)
        self.ln(2)
        self.paragraph(text, 13, _BLUE, "B")

    def faults(self, headings: list[str], faults: list[ListedFault]) -> None:
        rows = []
        for fault in faults:
            names = self.front.labels if len(fault.stations) == 1 else self.front.names
            rows.append([tr(", ").join(names[station] for station in fault.stations), *fault.cells])
        self.grid(headings, rows, ["text"] * len(headings))

    def figure_size(self, item: Item) -> tuple[float, float]:
        scale = min(self.epw / item["width"], _TALLEST_FIGURE / item["height"])
        return scale * item["width"], scale * item["height"]

    def figure(self, item: Item, folder: Path) -> None:
        width, height = self.figure_size(item)
        self.make_room(height + 10)
        self.image(
            folder / item["file"],
            x=(self.w - width) / 2,
            w=width,
            h=height,
            alt_text=item["caption"],
        )
        self.paragraph(item["caption"], 8, _GREY)

    def grid(self, headings: list[str], rows: list[list[str]], kinds: list[str]) -> None:
        self.set_font("text", "", 7)
        self.set_text_color(0)
        self.set_draw_color(210)
        more, rows = (
            len(rows) - _MOST_ROWS,
            [[cell[:_MOST_CELL_CHARACTERS] for cell in row] for row in rows[:_MOST_ROWS]],
        )
        widths = [
            4 + min(max(*map(_width, cells), *map(_width, name.split() or [""])), _WIDEST_COLUMN)
            for name, *cells in zip(headings, *rows, strict=True)
        ]
        with self.table(
            [headings, *rows],
            col_widths=widths,
            text_align=["RIGHT" if kind == "number" else "LEFT" for kind in kinds],
            headings_style=FontFace(fill_color=_PALE),
            borders_layout=TableBordersLayout.HORIZONTAL_LINES,
            line_height=3.4,
            padding=0.5,
            v_align="TOP",
            wrapmode=self.wrap,
        ):
            pass
        self.ln(2)
        if more > 0:
            self.paragraph(tr("{rows:,} more rows are in the full report.", rows=more), 8, _GREY)


def _width(text: str) -> float:
    return sum(1.9 if ord(character) > 0x2E80 else 1 for character in text)


def write_pdf(front: Front, items: list[tuple[str, Item]], folder: Path, noto: Path | None) -> None:
    """``items`` come with their chapter's title, and ``noto`` is the font if DejaVu will not do."""
    for name in ("fpdf", "fontTools"):
        logging.getLogger(name).setLevel(logging.ERROR)
    sheets = _Sheets(front, noto)
    sheets.paragraph(front.title, 19, _BLUE, "B")
    sheets.paragraph(front.scope, 8, _GREY)
    for at, paragraph in enumerate(front.paragraphs):
        sheets.paragraph(" ".join(paragraph), style="" if at else "B")
    sheets.figure(front.map, folder)
    sheets.heading(tr("Work list"), 25)
    if front.work_list:
        sheets.faults(front.work_headings, front.work_list)
    else:
        sheets.paragraph(tr("The tests that could run found nothing to do."))
    if front.ended_list:
        sheets.heading(tr("Faults that have ended"), 25)
        sheets.faults(front.ended_headings, front.ended_list)
    chapter = None
    for title, item in items:
        if title != chapter:
            sheets.heading(
                chapter := title, sheets.figure_size(item)[1] + 10 if "width" in item else 40
            )
        if item["kind"] == "figure":
            sheets.figure(item, folder)
        elif (shown := Shown(*item["cells"])).rows:
            sheets.make_room(35)
            sheets.paragraph(item["caption"], 8, _GREY)
            sheets.grid(shown.headings, shown.rows, shown.kinds)
    sheets.paragraph(front.credit, 8, _GREY)
    sheets.output(str(folder / "summary.pdf"))
