"""What a table says to the reader of a paper: its columns, its design, and what to doubt."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from string import ascii_lowercase

from rexp._cautions import Caution
from rexp.reporting import formats, latex
from rexp.reporting.table import Table

Facts = Sequence[tuple[str, str]]
#: A cell, by its table, line and column.
Place = tuple[int, int, int]

#: The facts of a summary that go into the note, and how they read there.
_DESIGN: dict[str, Callable[..., str]] = {
    "Method": lambda name: f"{name} method".replace("dgm", "published"),
    "Weights": lambda which: "weighted" if which == "yes" else f"weights for {which}",
    "Clusters": "{} clusters".format,
    "Clusters, strata": "{} clusters in {} strata".format,
    "Replicates, scale": "{} replicate weights".format,
    "Periods, block length": "{} periods in blocks of {}".format,
    "Design, outcomes": lambda *design: f"outcomes: {', '.join(design)}",
    "Design, beliefs": lambda *design: f"beliefs: {', '.join(design)}",
    "Winsorized": "winsorized {}".format,
    "Shock": "{} aggregate shock".format,
    "Rounding": lambda *steps: f"beliefs rounded to {', '.join(steps)}",
    "Standard errors": lambda *kind: f"standard errors: {', '.join(kind)}",
    "Draws": "{} bootstrap draws".format,
    "Draws, grid": "{} bootstrap draws".format,
    "Rows dropped": "{} observations dropped".format,
}
#: Facts that only the analyst needs. All others go under the table.
_LEFT_OUT = re.compile(r"Variable|Time|Degrees of freedom|.*: mean, s\.d\.|.*[κε]")
#: The words of a paper for some of our own.
_WORDS = {"Outcomes": "Number of outcomes", "Beliefs": "Number of beliefs", "Rows": "Observations"}
_CELLS = {"dgm": "published", "previous_revision": "previous revision", "Rows": "Observations"}
_MOMENT = re.compile(r"\b(mean|var|cov)_([ABUV]{1,2})\b")
_ENDS = dict(zip(formats.LIMITS.values(), ("Lower", "Upper"), strict=True))


@dataclass(frozen=True)
class Paper:
    """
    How a summary goes into a paper.

    ``note`` says what the columns are, and ``variable`` what the user calls the values. Each
    caution marks the ``places`` of its kind, or by default the p-values. ``tables`` and ``facts``
    replace the summary's own.
    """

    note: str = ""
    cautions: Sequence[Caution] = ()
    variable: str = ""
    places: Mapping[str, Sequence[Place]] = field(default_factory=dict)
    tables: Sequence[Table] = ()
    facts: Facts = ()

    def body(self, marked: bool) -> list[str]:
        """Return the tables as lines of LaTeX, with the results among the facts under the first."""
        marks: list[dict[tuple[int, int], str]] = [{} for _ in self.tables]
        for letter, caution in self._lettered.items() if marked else ():
            for table, line, column in self.places.get(caution.kind) or self._pvalues():
                before = marks[table].get((line, column))
                marks[table][line, column] = f"{before},{letter}" if before else letter
        footers = [self._footer, *[()] * (len(self.tables) - 1)]
        return [
            line
            for own in zip(map(_reworded, self.tables), marks, footers, strict=True)
            for line in latex.tabulars(*own)
        ]

    def short_note(self) -> str:
        """Return the note as LaTeX: the columns, the design, the stars and the cautions."""
        starred = any(
            c.endswith("*") for t in self.tables for line in t.lines[1:] for c in line[1:]
        )
        sentences = [self.note, _design_in_words(self.facts), formats.STARS_NOTE * starred]
        findings = [
            rf"\textsuperscript{{{letter}}}{formats.latex_text(self._finding(caution))}"
            for letter, caution in self._lettered.items()
        ]
        text = " ".join([*map(formats.latex_text, filter(None, sentences)), *findings])
        return text.replace("} p $<$ ", "}~p~$<$~")

    @property
    def _footer(self) -> Facts:
        shown = (fact for fact in self.facts if fact[0] not in _DESIGN and fact[1] != "no")
        kept = (fact for fact in shown if not _LEFT_OUT.fullmatch(fact[0]))
        return [(_WORDS.get(k, k) if value[:1].isdigit() else k, value) for k, value in kept]

    @property
    def _lettered(self) -> dict[str, Caution]:
        """The first caution of each kind, by the letter that marks it."""
        first: dict[str, Caution] = {}
        for caution in self.cautions:
            first.setdefault(caution.kind, caution)
        return dict(zip(ascii_lowercase, first.values(), strict=False))

    def _pvalues(self) -> Iterable[Place]:
        """Return the first table's overall p-value, or its column of them, or its first number."""
        header, *body = self.tables[0].lines
        for line, (name, _) in enumerate(self._footer, len(body) + 1):
            if name.endswith("p-value"):
                return [(0, line, 1)]
        if "p-value" in header:
            return [(0, line, header.index("p-value")) for line in range(1, len(body) + 1)]
        return [(0, 1, 1)]

    def _finding(self, caution: Caution) -> str:
        """Return the first sentence of a finding, without the quotes and prefixes of code."""
        text = re.split(r"(?<=\.) (?=[A-Z])", caution.finding)[0]
        text = re.sub(r"^Column '", "The variable '", text).replace("(s)", "s")
        text = _MOMENT.sub(r"\1(\2)", text)
        text = re.sub(r"(?<=eliefs|hances|tcomes) in '[^']*'", "", text)
        text = re.sub(r"(?<=[\s(])'(.*?)'(?!\w)|\bnp\.", lambda found: found[1] or "", text)
        return re.sub(r"\by\b", lambda _: self.variable or "y", text)


def _reworded(table: Table) -> Table:
    header, *body = (
        [_MOMENT.sub(r"\1(\2)", _CELLS.get(cell, cell)) for cell in line] for line in table.lines
    )
    ends = [
        _ENDS.get(c, c) if table.group_of(j) in formats.INTERVAL else c
        for j, c in enumerate(header)
    ]
    return replace(table, lines=[ends, *body])


def _design_in_words(facts: Facts) -> str:
    given = {name: value for name, value in facts if value not in ("no", "none", "0")}
    text = "; ".join(words(*given[k].split(", ")) for k, words in _DESIGN.items() if k in given)
    return f"{text[0].upper()}{text[1:]}." if text else ""
