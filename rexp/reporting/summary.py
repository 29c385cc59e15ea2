"""A summary, and its renderings as text, HTML, LaTeX and CSV."""

import csv
import html
import io
import os
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, zip_longest
from pathlib import Path

import pandas as pd

from rexp._cautions import Caution, warn
from rexp._checks import Refusal, check_choice, check_count
from rexp.reporting import formats, latex
from rexp.reporting.exports import with_safe_labels
from rexp.reporting.paper import Paper
from rexp.reporting.table import Table

WIDTH = 78
_CELL = "padding:0.15em 0.7em;white-space:nowrap"
_TABLE = '<table style="border-collapse:collapse;border-top:1px solid;margin-bottom:0.8em">'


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
        The verdict in a sentence, shown under the title.
    paper : Paper
        What `as_latex` says in place of the lead and the notes.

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
    paper: Paper = field(default_factory=Paper)

    def __post_init__(self) -> None:
        object.__setattr__(self, "notes", list(filter(None, self.notes)))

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
            out.append(f'<p style="max-width:50em"><em>{html.escape(self.lead)}</em></p>')
        if self.facts:
            out += [_TABLE, *(row(c, (0, 2), (0, 2)) for c in self._fact_lines()), "</table>"]
        for table in self.tables:
            header, *body = table.lines
            out += [_TABLE, "<thead>", *_shared_headings(table)]
            out += [row(header, range(len(header)), (0,)), "</thead><tbody>"]
            out += [*(row(cells, (0,), (0,)) for cells in body), "</tbody></table>"]
        notes = "<br>".join(map(html.escape, self.notes))
        return "\n".join([*out, f'<p style="font-size:90%;max-width:50em">{notes}</p>', "</div>"])

    def as_latex(
        self,
        label: str | None = None,
        *,
        notes: str | None = "short",
        caption: str | None = None,
        stars: bool = True,
        digits: int | None = None,
        path: str | os.PathLike[str] | None = None,
    ) -> str:
        """
        Return a LaTeX table for a paper, which needs only the booktabs package.

        A table may be as wide as a page with margins of an inch. A wider one is cut into panels,
        and a long one runs over pages. ``to_latex`` is the same.

        Parameters
        ----------
        label : str, optional
            The key by which the paper refers to the table.
        notes : {"short", "full"}, str or None
            The short note tells a reader what the columns are, the design, the draws and the stars.
            Each caution is a letter on the cells that it bears on, and a sentence. "full" gives all
            that the summary prints. Other text is your own note, in which ``%`` and ``$`` are plain
            characters. None or "none" gives no note.
        caption : str, optional
            Plain text, in place of the summary's title.
        stars : bool
            False leaves out the stars, and their note.
        digits : int, optional
            The decimals of every estimate, and of p-values if that is two or more.
        path : path, optional
            Also write the table to this file.
        """
        if not isinstance(notes, str | None):
            raise Refusal(f"notes must be 'short', 'full', None or your own text; got {notes!r}.")
        check_choice("stars", stars, (True, False))
        digits = None if digits is None else check_count("digits", digits, 0)
        if label and path is None and label.endswith(".tex"):
            finding = f"{label!r} is taken for the table's label, and no file is written."
            warn(Caution("label", finding, f"To write one, give path={label!r}."))
        paper, lead = self.paper, ""
        if notes == "full":
            facts = pd.DataFrame(list(self.facts), columns=["", "Value"]).set_index("")
            of_sample = [Table.of(facts, {"Value": ("", str)}, "Sample")] if self.facts else []
            paper, lead = Paper(tables=[*of_sample, *self.tables]), self.lead
            kept = (own for own in self.notes if stars or not own.startswith(formats.STARS_NOTE))
            note = formats.latex_text(" ".join(kept))
        else:
            paper = replace(
                paper, tables=paper.tables or self.tables, facts=paper.facts or self.facts
            )
            own = "" if notes is None or notes.lower() == "none" else formats.latex_text(notes)
            note = paper.short_note(stars) if notes == "short" else own
        panels = paper.panels(notes == "short", digits, stars)
        text = latex.floats_of(
            self.title if caption is None else caption, label, panels, note, lead
        )
        if path is not None:
            Path(path).expanduser().write_text(text + "\n", "utf-8")
        return text

    to_latex = as_latex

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


def _shared_headings(table: Table) -> list[str]:
    """Return a row of HTML with the headings that span several columns, if there are any."""
    cells = (
        f'<th colspan="{len(list(columns))}" style="text-align:center">{html.escape(name)}</th>'
        for name, columns in groupby(map(table.group_of, range(len(table.lines[0]))))
    )
    return [f"<tr>{''.join(cells)}</tr>"] if table.groups else []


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
