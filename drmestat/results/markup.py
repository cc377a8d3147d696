"""Tables in text, HTML and LaTeX, in which users' text stays text."""

from __future__ import annotations

import html
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

_LATEX = str.maketrans(
    {
        **{character: f"\\{character}" for character in "#$%&_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
        "\n": " ",
    }
)


def escape_latex(text: str) -> str:
    """`text`, as LaTeX that prints it."""
    return text.translate(_LATEX)


def escape_html(text: str) -> str:
    """`text`, as HTML that shows it. Dollars are kept apart, or a notebook would typeset them."""
    return html.escape(text).replace("$", "<span>$</span>")


@dataclass(frozen=True)
class Grid:
    """A table of strings. `aligns` has an "l" or an "r" for each column."""

    title: str
    rows: Sequence[Sequence[str]]
    aligns: str
    header: Sequence[str] | None = None

    def render(self, escape: Callable[[str], str] = str, width: int = 0) -> SimpleTable:
        """As a statsmodels table, whose text form is at least `width` wide."""
        rows = [[escape(cell) for cell in row] for row in self.rows]
        header = None if self.header is None else [escape(cell) for cell in self.header]
        widths = [
            max(map(len, column)) for column in zip(*rows, *filter(None, [header]), strict=True)
        ]
        spare = max(width - sum(widths) - 2 * (len(widths) - 1), 0)
        for i in range(spare):
            widths[i % len(widths)] += 1
        aligns = {"data_aligns": self.aligns, "header_align": self.aligns[-1], "data_fmts": ["%s"]}
        return SimpleTable(
            rows,
            headers=header,
            title=escape(self.title),
            txt_fmt={**aligns, "colwidths": widths, "colsep": "  ", "table_dec_below": "-"},
            html_fmt={**aligns, "data_fmts": ["<td>%s</td>"]},
        )

    def as_latex(self) -> str:
        """One tabular. statsmodels would set the header in a second one, with other columns."""

        def line(cells: Sequence[str]) -> str:
            return " & ".join(map(escape_latex, cells)) + r" \\"

        header = [] if self.header is None else [line(self.header), r"\midrule"]
        return "\n".join(
            [
                r"\begin{center}",
                rf"\textbf{{{escape_latex(self.title)}}}\par\smallskip",
                rf"\begin{{tabular}}{{{self.aligns}}}",
                *(r"\toprule", *header, *map(line, self.rows), r"\bottomrule"),
                r"\end{tabular}",
                r"\end{center}",
            ]
        )


class SafeSummary(Summary):
    """A statsmodels Summary that escapes its cells and notes for each format."""

    def __init__(self, grids: Sequence[Grid], notes: Sequence[str]) -> None:
        super().__init__()
        self._grids = grids
        self._width = max(78, *(len(g.render().as_text().split("\n")[1]) for g in grids))
        self.tables = [grid.render(width=self._width) for grid in grids]
        self.extra_txt = "\n".join(notes)

    def _notes(self) -> list[str]:
        return [note for note in (self.extra_txt or "").split("\n") if note]

    def as_text(self) -> str:
        """Plain text."""
        notes = (textwrap.fill(n, self._width, break_on_hyphens=False) for n in self._notes())
        text = "\n\n".join([*(table.as_text() for table in self.tables), *notes])
        return "\n".join(line.rstrip() for line in text.split("\n"))

    def as_html(self) -> str:
        """An HTML fragment."""
        tables = (grid.render(escape_html).as_html() for grid in self._grids)
        notes = (f'<p style="max-width: 50em">{escape_html(note)}</p>' for note in self._notes())
        return "\n".join(
            [
                '<div class="drmestat tex2jax_ignore mathjax_ignore">',
                _STYLE,
                *tables,
                *notes,
                "</div>",
            ]
        )

    def as_latex(self) -> str:
        """A LaTeX fragment; it needs the booktabs package."""
        tables = (grid.as_latex() for grid in self._grids)
        return "\n\n".join([*tables, *map(escape_latex, self._notes())])


_STYLE = (
    "<style>.drmestat table{border-collapse:collapse;margin:0 0 1em;min-width:40em}"
    ".drmestat caption{caption-side:top;font-weight:bold;text-align:left}"
    ".drmestat td,.drmestat th{padding:.15em .7em;text-align:right}"
    ".drmestat td:first-child{text-align:left}</style>"
)
