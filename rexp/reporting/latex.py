"""Tables as booktabs LaTeX that fits the page, and runs over several if it must."""

import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from rexp.reporting import formats
from rexp.reporting.table import Table

#: The width of the text in LaTeX's article class, in points. Most papers have more.
_PAGE = 345
#: That between margins of an inch. A table up to so wide is kept whole, and centred on the text.
_WIDE_PAGE = 469
#: The sizes of type to try, with the width of a digit in each. Other characters are in digits.
#: The last is for wide tables only.
_SIZES = {"small": 4.7, "footnotesize": 4.3, "scriptsize": 4.0}
_WIDTHS = dict.fromkeys(" ,.:;'()[]fijlrtI", 0.65) | dict.fromkeys("<>=-−%mwMW", 1.65) | {"*": 0.85}
#: The least and the most space on either side of a column, in points.
_TIGHT, _LOOSE = 3, 6
#: Longer headings, and longer labels of rows, are broken into lines.
_HEADING, _LABEL = 9, 26

#: Heights in points: of the text of a page, a line of a table, one of a note, and a panel's rules.
_HEIGHT, _LINE, _NOTE_LINE, _RULES = 530, 11, 9.5, 32
#: The characters in a line of a note, and the fewest rows with which a panel starts on a page.
_NOTE_WIDTH, _LEAST_ROWS = 82, 4
#: What follows the whole part of a number: its decimals, and any closing sign and stars.
_TAIL = re.compile(r"[(<]*[-−]?[\d,]+(\.\d+)?((?:e[-+]\d+)?[%)]?)(\**)")

Marks = Mapping[tuple[int, int], str]


class Lines(NamedTuple):
    """Some LaTeX, and about how high it is."""

    text: list[str]
    height: float


class Panel(NamedTuple):
    """Columns that fit the width of a page. Their ``head`` is repeated on each page of ``rows``."""

    opening: str
    n_columns: int
    head: Lines
    rows: list[Lines]
    is_wide: bool

    def tabular(self, rows: list[Lines], full_width: bool) -> list[str]:
        columns = "r" * (self.n_columns - 1)
        begin, end = rf"\begin{{tabular}}{{l{columns}}}", r"\end{tabular}"
        if full_width:
            begin = rf"\begin{{tabular*}}{{\linewidth}}{{l@{{\extracolsep{{\fill}}}}{columns}}}"
            end = r"\end{tabular*}"
        elif self.is_wide:
            begin, end = rf"\makebox[\linewidth]{{{begin}", end + "}"
        body = [line for row in (self.head, *rows) for line in row.text]
        return [self.opening, begin, r"\toprule", *body, r"\bottomrule", end + r"\par}\medskip"]


def floats_of(title: str, label: str | None, panels: list[Panel], note: str, lead: str = "") -> str:
    """
    Return a table environment, or one for each page under one number. The ``note`` is LaTeX.

    Each page has the note. One that would fill half of a page follows the table as running text.
    """
    heading = [rf"\caption{{{formats.latex_text(title)}}}"]
    heading += [rf"\label{{{formats.latex_key(label)}}}"] if label else []
    heading.append(r"\smallskip")
    if lead:
        heading.append(rf"\parbox{{\linewidth}}{{\small {formats.latex_text(lead)}}}\par\medskip")
    under = [rf"\parbox{{\linewidth}}{{\footnotesize {note}}}"] if note else []
    words = re.sub(r"\\[a-z]+|[{}$]", "", note)
    of_note, room = _NOTE_LINE * (len(words) // _NOTE_WIDTH + 1), _HEIGHT - len(title + lead) / 6
    after, pages = [], _pages(panels, room - of_note)
    if len(pages) > 1 and of_note > room / 2:
        after = [rf"\par\noindent{{\footnotesize Note to \tablename~\thetable. {note}\par}}"]
        under, pages = [], _pages(panels, room)
    out = []
    for page in pages:
        out += [r"\begin{table}[htbp]", r"\centering", *heading]
        out += [line for panel, rows in page for line in panel.tabular(rows, len(panels) > 1)]
        out += [*under, r"\end{table}"]
        heading = [r"\tablename~\thetable, continued\par\medskip"]
    return "\n".join(out + after)


def _pages(panels: list[Panel], room: float) -> list[list[tuple[Panel, list[Lines]]]]:
    """Share out the rows among pages. A panel is cut only if it is too long for one."""
    pages: list[list[tuple[Panel, list[Lines]]]] = [[]]
    used = 0.0
    for panel in panels:
        heights = [row.height for row in panel.rows]
        whole = panel.head.height + sum(heights)
        needed = whole if whole <= room else panel.head.height + sum(heights[:_LEAST_ROWS])
        for number, row in enumerate(panel.rows):
            if is_full := used + (row.height if number else needed) > room and bool(pages[-1]):
                pages.append([])
                used = 0
            if is_full or not number:
                pages[-1].append((panel, []))
                used += panel.head.height
            pages[-1][-1][1].append(row)
            used += row.height
    return pages


def panels_of(table: Table, marks: Marks, footer: Sequence[tuple[str, str]] = ()) -> list[Panel]:
    """
    Return a table as panels, cut between groups of columns if it is wider than a wide page.

    ``marks`` are raised letters, by line and column. The ``footer`` follows under a rule; its marks
    are in the lines after the table's own.
    """
    parts, panels = list(_fitting_parts(table)), []
    if wide := len(parts) > 1 and _type_and_space(table.lines, is_wide=True):
        parts = [list(range(len(table.lines[0])))]
    for columns in parts:
        header, *body = lines = [[line[j] for j in columns] for line in table.lines]
        size, space = wide or _type_and_space(lines) or ("footnotesize", _TIGHT)
        stack = space < _LOOSE or _width(lines, size, wrap=False) + 12 * len(columns) > _PAGE
        head = _row(
            [_label(header[0]), *map(_heading if stack else formats.latex_text, header[1:])]
        )
        spanners = _spanners([table.group_of(j) for j in columns])
        height = head.height + 7 * len(spanners) + _RULES
        cells = (
            _aligned([(line[j], marks.get((i, j), "")) for i, line in enumerate(table.lines)][1:])
            for j in columns[1:]
        )
        rows = list(map(_row, zip((_label(line[0]) for line in body), *cells, strict=True)))
        if footer and columns is parts[-1]:  # which keeps to the last row
            more = [r"\midrule", *_footer(footer, marks, len(table.lines), len(columns))]
            rows[-1] = Lines(rows[-1].text + more, rows[-1].height + _LINE * len(more))
        opening = rf"{{\{size}\setlength{{\tabcolsep}}{{{space}pt}}"
        head = Lines([*spanners, *head.text, r"\midrule"], height)
        panels.append(Panel(opening, len(columns), head, rows, bool(wide)))
    return panels


def _row(cells: Sequence[str]) -> Lines:
    return Lines([" & ".join(cells) + r" \\"], _LINE * (1 + max(c.count("\\\\") for c in cells)))


def _aligned(column: list[tuple[str, str]]) -> list[str]:
    """Return cells with their marks, and with room for what others have after the decimal point."""
    tails = [match and match.groups("") for match in (_TAIL.fullmatch(c) for c, _ in column)]
    most = [max(part, key=len) for part in zip(*filter(None, tails), strict=True)]
    longest, out = max((mark for _, mark in column), key=len, default=""), []
    for (cell, mark), tail in zip(column, tails, strict=True):
        text = formats.latex_cell(cell) if tail or len(cell) <= _HEADING else _heading(cell, "t")
        room = ""
        if tail:
            digits, sign, stars = (full[len(own) :] for full, own in zip(most, tail, strict=True))
            room = formats.latex_text(re.sub(r"\d", "0", digits) + sign) + f"$^{{{stars}}}$" * bool(
                stars
            )
        if mark:
            raised = rf"\textsuperscript{{{mark}}}"
            text += raised if len(mark) == len(longest) else rf"\rlap{{{raised}}}"
        if len(mark) < len(longest):
            room += rf"\textsuperscript{{{longest}}}"
        out.append(text + (rf"\phantom{{{room}}}" if room and cell else ""))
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


def _type_and_space(lines: list[list[str]], is_wide: bool = False) -> tuple[str, int] | None:
    """Return the largest type at which the lines fit, and the space that is left for a column."""
    page, sizes = (_WIDE_PAGE, list(_SIZES)[1:]) if is_wide else (_PAGE, list(_SIZES)[:-1])
    for size in sizes:
        if (space := int((page - _width(lines, size)) / (2 * len(lines[0])))) >= _TIGHT - is_wide:
            return size, min(space, _TIGHT if is_wide else _LOOSE)
    return None


def _width(lines: list[list[str]], size: str, wrap: bool = True) -> float:
    """Estimate the width of the columns, in points."""

    def digits(text: str) -> float:
        return sum(_WIDTHS.get(c, 1.45 if c.isupper() else 1.0 + 0.05 * c.isalpha()) for c in text)

    def widest(cells: list[str]) -> float:
        """Numbers take their longest whole part, and their longest rest."""
        numbers = [cell for cell in cells if _TAIL.fullmatch(cell)]
        whole = [re.split(r"[.%)*e]", cell)[0] for cell in numbers]
        rest = max((digits(c) - digits(w) for c, w in zip(numbers, whole, strict=True)), default=0)
        words = (word for cell in cells for word in _words(cell))
        return max(max(map(digits, whole), default=0) + rest, *map(digits, words), 0)

    labels, *columns = zip(*lines, strict=True)
    widths = [
        max(digits(part) for label in labels for part in textwrap.wrap(label, _LABEL) or [""])
    ]
    widths += [
        max(widest([head]) if wrap else digits(head), widest(rest)) for head, *rest in columns
    ]
    return _SIZES[size] * (sum(widths) + 0.3 * len(widths))


def _words(heading: str) -> list[str]:
    return textwrap.wrap(heading, _HEADING, break_long_words=False, break_on_hyphens=False)


def _heading(text: str, position: str = "b") -> str:
    return _stacked(_words(text), position, "r")


def _label(text: str) -> str:
    return _stacked(textwrap.wrap(formats.one_line(text), _LABEL, break_on_hyphens=False), "t", "l")


def _stacked(lines: list[str], position: str, side: str) -> str:
    if len(lines) < 2:
        return formats.latex_text("".join(lines))
    text = r"\\".join(map(formats.latex_text, lines))
    return rf"\begin{{tabular}}[{position}]{{@{{}}{side}@{{}}}}{text}\end{{tabular}}"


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
        text = formats.latex_cell(re.sub(r"^-", "−", value))
        text += rf"\textsuperscript{{{mark}}}" if (mark := marks.get((line, 1))) else ""
        yield (
            rf"\multicolumn{{{across}}}{{l}}{{{formats.latex_text(name)}}} & "
            rf"\multicolumn{{{size - across}}}{{r}}{{{text}}} \\"
        )
