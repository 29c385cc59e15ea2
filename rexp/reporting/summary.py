"""A summary, and its renderings as text, HTML, LaTeX and CSV."""

import csv
import html
import io
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import pandas as pd

from rexp.reporting import formats
from rexp.reporting.exports import with_safe_labels

WIDTH = 78
_CELL = "padding:0.15em 0.7em;white-space:nowrap"
_TABLE = '<table style="border-collapse:collapse;border-top:1px solid;margin-bottom:0.8em">'


@dataclass(frozen=True)
class Table:
    """A frame of numbers, and the same as lines of text under a header."""

    frame: pd.DataFrame
    lines: list[list[str]]

    @classmethod
    def of(
        cls,
        frame: pd.DataFrame,
        columns: Mapping[str, str | tuple[str, Callable[[Any], str]]] | None = None,
        corner: str = "",
        number: Callable[[float], str] = formats.number,
    ) -> "Table":
        """Show ``columns``, each a heading or a heading and a format; by default, all."""
        given = (columns or {name: str(name) for name in frame.columns}).items()
        shown = {name: (c, number) if isinstance(c, str) else c for name, c in given}
        header = [corner, *(heading for heading, _ in shown.values())]
        cells = [map(show, frame[name]) for name, (_, show) in shown.items()]
        return cls(frame, [header, *map(list, zip(map(str, frame.index), *cells, strict=True))])


@dataclass(frozen=True, repr=False)
class Summary:
    """
    What ``summary()`` returns: it prints as text, and shows as HTML in a notebook.

    Attributes
    ----------
    title : str
    facts : list of (str, str)
        Labelled values, shown in two columns above the tables.
    tables : list
        Each has a ``frame`` of unrounded numbers.
    notes : list of str
    lead : str
        The finding in words, shown under the title.

    Examples
    --------
    >>> import rexp
    >>> data = rexp.datasets.simulate_dgm(200, seed=0)
    >>> summary = rexp.RETest.from_formula("y ~ 1", data).fit(seed=0).summary()
    >>> print(summary.as_latex())
    \\begin{table}[htbp]
    ...
    \\end{table}
    """

    title: str
    facts: Sequence[tuple[str, str]]
    tables: Sequence[Table]
    notes: Sequence[str]
    lead: str = ""

    def _fact_lines(self) -> list[list[str]]:
        half = -(-len(self.facts) // 2)
        pairs = zip_longest(self.facts[:half], self.facts[half:], fillvalue=("", ""))
        return [[*left, *right] for left, right in pairs]

    def as_frame(self) -> pd.DataFrame:
        """The main table, unrounded."""
        return with_safe_labels(self.tables[0].frame.copy())

    def as_text(self) -> str:
        """Plain text, for a terminal."""
        blocks = [(self._fact_lines(), "<><>")] if self.facts else []
        blocks += [(t.lines, "<" + ">" * (len(t.lines[0]) - 1)) for t in self.tables]
        width = max(WIDTH, *(sum(_widths(lines)) + 2 * len(a) - 2 for lines, a in blocks))
        out = [self.title.center(width).rstrip(), *textwrap.wrap(self.lead, width)]
        for number, (lines, alignment) in enumerate(blocks):
            rendered = _text_lines(lines, alignment, width)
            if number or not self.facts:
                rendered.insert(1, "-" * width)
            out += ["=" * width, *rendered]
        out.append("=" * width)
        return "\n".join(out + [textwrap.fill(note, width) for note in self.notes])

    def as_html(self) -> str:
        """HTML, in which labels show as the text they are."""

        def row(cells: Sequence[str], heads: Sequence[int], left: Sequence[int]) -> str:
            out = ""
            for j, cell in enumerate(cells):
                tag, align = "th" if j in heads else "td", "left" if j in left else "right"
                out += f'<{tag} style="text-align:{align};{_CELL}">{html.escape(cell)}</{tag}>'
            return f"<tr>{out}</tr>"

        # The classes stop notebooks from reading "$5 to $9" as mathematics.
        out = ['<div class="rexp tex2jax_ignore mathjax_ignore" style="overflow-x:auto">']
        out.append(f"<p><strong>{html.escape(self.title)}</strong></p>")
        if self.lead:
            out.append(f'<p style="max-width:50em">{html.escape(self.lead)}</p>')
        if self.facts:
            out += [_TABLE, *(row(c, (0, 2), (0, 2)) for c in self._fact_lines()), "</table>"]
        for table in self.tables:
            header, *body = table.lines
            out += [_TABLE, "<thead>", row(header, range(len(header)), (0,)), "</thead><tbody>"]
            out += [*(row(cells, (0,), (0,)) for cells in body), "</tbody></table>"]
        notes = "<br>".join(map(html.escape, self.notes))
        return "\n".join([*out, f'<p style="font-size:90%;max-width:50em">{notes}</p>', "</div>"])

    def as_latex(self, label: str | None = None) -> str:
        """
        A LaTeX table that needs only the booktabs package.

        Parameters
        ----------
        label : str, optional
            The key by which the paper refers to the table.
        """

        def tabular(lines: list[list[str]], alignment: str, header: bool) -> list[str]:
            rows = [" & ".join(map(formats.latex_cell, cells)) + r" \\" for cells in lines]
            if header:
                rows.insert(1, r"\midrule")
                if sum(_widths(lines)) > 65:  # stack the headings, to fit the page
                    rows[0] = " & ".join(map(_stacked, lines[0])) + r" \\"
            start = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule"]
            return [*start, *rows, r"\bottomrule", r"\end{tabular}", r"\par\smallskip"]

        out = [r"\begin{table}[htbp]", r"\centering", r"\small"]
        if any(len(table.lines[0]) > 8 for table in self.tables):
            out[-1] = r"\scriptsize\setlength{\tabcolsep}{3pt}"
        out.append(rf"\caption{{{formats.latex_text(self.title)}}}\smallskip")
        if label:
            out.append(rf"\label{{{formats.latex_key(label)}}}")
        if self.lead:
            out.append(rf"\parbox{{0.9\linewidth}}{{{formats.latex_text(self.lead)}}}\par\medskip")
        if self.facts:
            out += tabular(self._fact_lines(), "lrlr", False)
        for table in self.tables:
            out += tabular(table.lines, "l" + "r" * (len(table.lines[0]) - 1), True)
        if self.notes:
            notes = " ".join(map(formats.latex_text, self.notes))
            out.append(rf"\parbox{{0.9\linewidth}}{{\footnotesize {notes}}}")
        return "\n".join([*out, r"\end{table}"])

    def as_csv(self) -> str:
        """CSV. A label that a spreadsheet would run as a formula gets a leading apostrophe."""
        lines = [[self.title], *[[self.lead]] * bool(self.lead), *self.facts]
        lines += [cells for table in self.tables for cells in table.lines]
        rows = (map(formats.spreadsheet_cell, cells) for cells in [*lines, *zip(self.notes)])
        out = io.StringIO()
        csv.writer(out, lineterminator="\n").writerows(rows)
        return out.getvalue()

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()


def _widths(lines: list[list[str]]) -> list[int]:
    return [max(map(len, column)) for column in zip(*lines, strict=True)]


def _text_lines(lines: list[list[str]], alignment: str, width: int) -> list[str]:
    lines = [list(map(formats.one_line, cells)) for cells in lines]
    widths = _widths(lines)
    spare = width - sum(widths) - 2 * (len(widths) - 1)
    stretched = [j for j, side in enumerate(alignment) if side == ">"] or [0]
    for step in range(spare):
        widths[stretched[step % len(stretched)]] += 1
    return [
        "  ".join(f"{c:{a}{w}}" for c, a, w in zip(cells, alignment, widths, strict=True)).rstrip()
        for cells in lines
    ]


def _stacked(heading: str) -> str:
    words = map(formats.latex_text, textwrap.wrap(heading, 9, break_long_words=False))
    return r"\shortstack[r]{" + r"\\".join(rf"\strut {word}" for word in words) + "}"
