"""Tables as booktabs LaTeX that fits the page."""

import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby, pairwise

from rexp.reporting import formats
from rexp.reporting.table import Table

#: The width of the text in LaTeX's article class, in points. Most papers have more.
_PAGE = 345
#: The sizes of type to try, with the width of a digit in each. Other characters are in digits.
_SIZES = {"small": 4.7, "footnotesize": 4.3}
_WIDTHS = dict.fromkeys(" ,.:;'()[]fijlrtI", 0.65) | dict.fromkeys("<>=-−%mwMW", 1.65) | {"*": 0.85}
#: The least and the most space on either side of a column, in points.
_TIGHT, _LOOSE = 3, 6
#: Longer headings, and longer labels of rows, are broken into lines.
_HEADING, _LABEL = 9, 26

Marks = Mapping[tuple[int, int], str]


def float_of(title: str, label: str | None, body: Sequence[str], note: str, lead: str = "") -> str:
    """Return a table environment around some `tabulars`. The ``note`` is LaTeX already."""
    out = [r"\begin{table}[htbp]", r"\centering", rf"\caption{{{formats.latex_text(title)}}}"]
    out += [rf"\label{{{formats.latex_key(label)}}}"] if label else []
    out.append(r"\smallskip")
    if lead:
        out.append(rf"\parbox{{\linewidth}}{{\small {formats.latex_text(lead)}}}\par\medskip")
    out += body
    out += [rf"\parbox{{\linewidth}}{{\footnotesize {note}}}"] if note else []
    return "\n".join([*out, r"\end{table}"])


def tabulars(table: Table, marks: Marks, footer: Sequence[tuple[str, str]] = ()) -> list[str]:
    """
    Return a table as lines of LaTeX, cut between groups of columns if it is wider than the page.

    ``marks`` are raised letters, by line and column. The ``footer`` follows under a rule; its marks
    are in the lines after the table's own.
    """
    parts, out = list(_fitting_parts(table)), []
    for columns in parts:
        lines = [[line[j] for j in columns] for line in table.lines]
        stars = {j: max((_stars(line[j]) for line in table.lines[1:]), default=0) for j in columns}
        size, space = _type_and_space(lines) or ("footnotesize", _TIGHT)
        rows = [
            [_label(line[0]), *(_marked(line[j], marks.get((i, j)), stars[j]) for j in columns[1:])]
            for i, line in enumerate(table.lines)
        ]
        stack = space < _LOOSE or _width(lines, size, wrap=False) + 12 * len(columns) > _PAGE
        rows[0][1:] = map(_heading if stack else formats.latex_text, lines[0][1:])
        body = [" & ".join(cells) + r" \\" for cells in rows]
        body[1:1] = [r"\midrule"]
        if footer and columns is parts[-1]:
            body += [r"\midrule", *_footer(footer, marks, len(table.lines), len(columns))]
        out += [
            rf"{{\{size}\setlength{{\tabcolsep}}{{{space}pt}}",
            rf"\begin{{tabular}}{{l{'r' * (len(columns) - 1)}}}",
            r"\toprule",
            *_spanners([table.group_of(j) for j in columns]),
            *body,
            r"\bottomrule",
            r"\end{tabular}\par}\medskip",
        ]
    return out


def _fitting_parts(table: Table) -> Iterator[list[int]]:
    """Yield runs of columns that fit the page. Each starts with the labels of the rows."""

    def fits(columns: list[int]) -> bool:
        return _type_and_space([[line[j] for j in columns] for line in table.lines]) is not None

    columns = [0]
    for _, members in groupby(range(1, len(table.lines[0])), lambda j: table.group_of(j) or j):
        group = list(members)
        for block in [group] if fits([0, *group]) else [[j] for j in group]:
            if len(columns) > 1 and not fits(columns + block):
                yield columns
                columns = [0]
            columns = columns + block
    yield columns


def _type_and_space(lines: list[list[str]]) -> tuple[str, int] | None:
    """Return the largest type at which the lines fit, and the space that is left for a column."""
    for size in _SIZES:
        if (space := int((_PAGE - _width(lines, size)) / (2 * len(lines[0])))) >= _TIGHT:
            return size, min(space, _LOOSE)
    return None


def _width(lines: list[list[str]], size: str, wrap: bool = True) -> float:
    """Estimate the width of the columns, in points."""

    def digits(text: str) -> float:
        return sum(_WIDTHS.get(c, 1.45 if c.isupper() else 1.0 + 0.05 * c.isalpha()) for c in text)

    labels, *columns = zip(*lines, strict=True)
    cells = [[part for label in labels for part in textwrap.wrap(label, _LABEL)]]
    cells += [[*(_words(head) if wrap else [head]), *rest] for head, *rest in columns]
    return _SIZES[size] * sum(max(map(digits, column), default=0) + 0.3 for column in cells)


def _words(heading: str) -> list[str]:
    return textwrap.wrap(heading, _HEADING, break_long_words=False, break_on_hyphens=False)


def _heading(text: str) -> str:
    return _stacked(_words(text), "b", "r")


def _label(text: str) -> str:
    return _stacked(textwrap.wrap(formats.one_line(text), _LABEL), "t", "l")


def _stacked(lines: list[str], position: str, side: str) -> str:
    if len(lines) < 2:
        return formats.latex_text("".join(lines))
    text = r"\\".join(map(formats.latex_text, lines))
    return rf"\begin{{tabular}}[{position}]{{@{{}}{side}@{{}}}}{text}\end{{tabular}}"


def _stars(cell: str) -> int:
    return len(cell) - len(cell.rstrip("*"))


def _marked(cell: str, mark: str | None, most_stars: int = 0) -> str:
    """Return a cell with its mark, and room for the stars of others, so that digits line up."""
    text = formats.latex_cell(cell) + (rf"\textsuperscript{{{mark}}}" if mark else "")
    lacking = most_stars - _stars(cell)
    return text + rf"\phantom{{$^{{{'*' * lacking}}}$}}" * (lacking > 0)


def _spanners(groups: list[str]) -> list[str]:
    """Return the line of headings that span several columns, and the rules under them."""
    if not any(groups):
        return []
    runs = [(name, len(list(members))) for name, members in groupby(groups)]
    edges = [sum(size for _, size in runs[:j]) for j in range(len(runs) + 1)]
    cells = [rf"\multicolumn{{{n}}}{{c}}{{{formats.latex_text(name)}}}" for name, n in runs]
    spans = zip(runs, pairwise(edges), strict=True)
    rules = [rf"\cmidrule(lr){{{start + 1}-{end}}}" for (name, _), (start, end) in spans if name]
    return [" & ".join(cells) + r" \\", " ".join(rules)]


def _footer(facts: Sequence[tuple[str, str]], marks: Marks, start: int, size: int) -> Iterator[str]:
    across = max(size - 2, 1)
    for line, (name, value) in enumerate(facts, start):
        text = _marked(re.sub(r"^-", "−", value), marks.get((line, 1)))
        yield (
            rf"\multicolumn{{{across}}}{{l}}{{{formats.latex_text(name)}}} & "
            rf"\multicolumn{{{size - across}}}{{r}}{{{text}}} \\"
        )
