"""``summary.pdf``: the front page, and the tables and figures that the notebooks mark for it."""

import logging
from pathlib import Path

from fpdf import FPDF, FontFace
from fpdf.enums import TableBordersLayout, WrapMode

from radkit.core.language import ENGLISH, language, tr
from radkit.plots.fonts import LATIN, in_noto
from radkit.reporting.front import FaultList, Front
from radkit.reporting.html_tables import FormattedTable
from radkit.reporting.page import Item

_BLUE = (0, 90, 142)
_GREY = (85, 85, 85)
_RED = (168, 68, 0)
_PALE_BLUE = (238, 243, 247)
_MAX_FIGURE_HEIGHT = 125  # mm
_MAX_ROWS = 70
_MAX_CELL_CHARACTERS = 400  # a row must fit on a page
_MAX_COLUMN_WIDTH = 28  # characters that count towards a column's share of the page


class _SummaryPdf(FPDF):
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

    def heading(self, text: str, space_below: float) -> None:
        """A heading, on a new page unless ``space_below`` millimetres fit under it."""
        self.make_room(14 + space_below)
        self.ln(2)
        self.paragraph(text, 13, _BLUE, "B")

    def faults(self, faults: FaultList) -> None:
        rows = []
        for fault in faults.rows:
            names = self.front.labels if len(fault.stations) == 1 else self.front.names
            rows.append([tr(", ").join(names[station] for station in fault.stations), *fault.cells])
        self.text_table(faults.headings, rows, ["text"] * len(faults.headings))

    def figure_size(self, item: Item) -> tuple[float, float]:
        scale = min(self.epw / item["width"], _MAX_FIGURE_HEIGHT / item["height"])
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

    def text_table(self, headings: list[str], rows: list[list[str]], kinds: list[str]) -> None:
        self.set_font("text", "", 7)
        self.set_text_color(0)
        self.set_draw_color(210)
        omitted = len(rows) - _MAX_ROWS
        rows = [[cell[:_MAX_CELL_CHARACTERS] for cell in row] for row in rows[:_MAX_ROWS]]
        widths = []
        for heading, *cells in zip(headings, *rows, strict=True):
            widest = max(map(_text_width, [*cells, *heading.split()]))
            widths.append(4 + min(widest, _MAX_COLUMN_WIDTH))
        with self.table(
            [headings, *rows],
            col_widths=widths,
            text_align=["RIGHT" if kind == "number" else "LEFT" for kind in kinds],
            headings_style=FontFace(fill_color=_PALE_BLUE),
            borders_layout=TableBordersLayout.HORIZONTAL_LINES,
            line_height=3.4,
            padding=0.5,
            v_align="TOP",
            wrapmode=self.wrap,
        ):
            pass
        self.ln(2)
        if omitted > 0:
            self.paragraph(tr("{rows:,} more rows are in the full report.", rows=omitted), 8, _GREY)


def _text_width(text: str) -> float:
    """The width in Latin characters. A Chinese character is nearly twice as wide."""
    return sum(1.9 if ord(character) > 0x2E80 else 1 for character in text)


def write_pdf(front: Front, items: list[tuple[str, Item]], folder: Path, noto: Path | None) -> None:
    """Each of the ``items`` has its chapter's title. ``noto`` is the font, if DejaVu lacks glyphs."""
    for name in ("fpdf", "fontTools"):
        logging.getLogger(name).setLevel(logging.ERROR)
    pdf = _SummaryPdf(front, noto)
    pdf.paragraph(front.title, 19, _BLUE, "B")
    pdf.paragraph(front.scope, 8, _GREY)
    for index, paragraph in enumerate(front.paragraphs):
        pdf.paragraph(paragraph, style="B" if index == 0 else "")
    pdf.paragraph(front.terms, 8, _GREY)
    pdf.figure(front.map, folder)
    pdf.heading(tr("Work list"), 25)
    if front.open_faults.rows:
        pdf.faults(front.open_faults)
    else:
        pdf.paragraph(tr("The tests that could run found nothing to do."))
    if front.ended_faults.rows:
        pdf.heading(tr("Faults that have ended"), 25)
        pdf.faults(front.ended_faults)
    chapter = None
    for title, item in items:
        is_figure = item["kind"] == "figure"
        if title != chapter:
            chapter = title
            pdf.heading(title, pdf.figure_size(item)[1] + 10 if is_figure else 40)
        if is_figure:
            pdf.figure(item, folder)
        elif (table := FormattedTable(*item["cells"])).rows:
            pdf.make_room(35)
            pdf.paragraph(item["caption"], 8, _GREY)
            pdf.text_table(table.headings, table.rows, table.kinds)
    pdf.paragraph(front.credit, 8, _GREY)
    pdf.output(str(folder / "summary.pdf"))
