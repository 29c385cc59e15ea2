"""What a table says to the reader of a paper: its columns, its design, and what to doubt."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from string import ascii_lowercase

from rexp._cautions import Caution
from rexp._facts import Fact, Facts
from rexp.reporting import formats, latex
from rexp.reporting.table import Table

#: A cell, by its table, line and column.
Place = tuple[int, int, int]

#: What a reader is told of each kind of caution. It holds of every cell that bears its mark.
_FOOTNOTES = {
    "comment": "Part of the formula is a comment, and is ignored.",
    "copies": "The rows look like several copies of the same people.",
    "crossed clusters": "Each combination of the clusters' labels counts as independent.",
    "dates": "The dates may have been misread.",
    "dependent shocks": "The shocks do not look independent of the regressor.",
    "few clusters": "There are too few clusters for reliable inference.",
    "few periods": "There are too few periods for reliable inference.",
    "fixed effects": "The fixed effects can bias the slopes.",
    "focal answer": "Many people give one focal answer, which may not be what they expect.",
    "frequency weights": "The weights look like counts, but are taken as sampling weights.",
    "heaps": "Beliefs are heaped on round numbers.",
    "ids": "Some identifiers may be misspelt or rounded.",
    "ignored dates": "Errors move together over time, which the inference does not allow for.",
    "ignored errors": "The benchmark is taken as exact, though it seems to have standard errors.",
    "imputations": "The imputations differ in their number of observations.",
    "missing code": "Some values may be codes for a missing answer.",
    "missing year": "The periods may lack their year.",
    "negative variance": "The estimated variance is negative.",
    "no common period": "The two samples share no period.",
    "one-sided cells": "Some cells hold only outcomes or only beliefs.",
    "pile": "Many values equal the greatest or the least one, as if they were censored.",
    "published means": "The highest or lowest values look like the means of censored cells.",
    "poor overlap": "The two samples overlap poorly in their covariates.",
    "random walk": "Beliefs wander like a random walk, which biases the slope.",
    "rare events": "Too few events are expected for this test to hold its level.",
    "rare values": "A few large values carry the mean, and the sample may be short of them.",
    "rates as outcomes": "The outcomes look like the rates of groups.",
    "replicate scale": "The replicate weights do not fit the scale given for them.",
    "rounded chances": "Rounding takes small chances to zero.",
    "scale": "Beliefs and outcomes may not be amounts on one scale.",
    "shared clusters": "The samples are taken to be independent, though they share clusters.",
    "shared events": "Many rows are about one event, and are taken to be independent.",
    "shared means": "The mean of the censored values is known only for the whole sample.",
    "shared outcomes": "Many rows share an outcome, and may not be independent.",
    "skewness": "The values are too skewed for this method.",
    "small cell": "A cell has too few observations for its intervals.",
    "small sample": "One sample has too few observations for reliable inference.",
    "transformation": "A rational expectation of a level is not one of its transformation.",
    "unequal weights": "The weights are so unequal that a few observations carry the result.",
    "uneven periods": "The two samples weight the periods differently.",
    "unlike samples": "The two samples differ in their covariates.",
    "unlike rounders": "Those who round may differ from those who answer exactly.",
    "wild values": "A few values lie far from all the others, and the result rests on them.",
    "wrong test": "This tests a slope of one, though the variables look like errors or revisions.",
}
_STARS = "{*}~p~$<$~0.10, {*}{*}~p~$<$~0.05, {*}{*}{*}~p~$<$~0.01."
_ENDS = dict(zip(formats.LIMITS.values(), ("Lower", "Upper"), strict=True))


@dataclass(frozen=True)
class Paper:
    """
    How a summary goes into a paper.

    ``note`` says what the columns are, and ``on_stars`` what any stars test. Each caution marks the
    ``places`` of its `footnote`, or by default the p-values.
    ``tables`` and ``facts`` replace the summary's own.
    """

    note: str = ""
    cautions: Sequence[Caution] = ()
    places: Mapping[str, Sequence[Place]] = field(default_factory=dict)
    tables: Sequence[Table] = ()
    facts: Facts = ()
    on_stars: str = ""

    def panels(self, marked: bool, digits: int | None, stars: bool) -> list[latex.Panel]:
        """Return the tables, with the results among the facts under the first."""
        marks: list[dict[tuple[int, int], str]] = [{} for _ in self.tables]
        for letter, text in self._lettered.items() if marked else ():
            for table, line, column in self.places.get(text) or self._pvalues():
                before = marks[table].get((line, column))
                marks[table][line, column] = f"{before},{letter}" if before else letter
        footer = [(label, formats.restyled(value, digits, stars)) for label, value in self._footer]
        return [
            panel
            for j, table in enumerate(map(_with_named_ends, self.tables))
            for panel in latex.panels_of(
                table.restyled(digits, stars), marks[j], [] if j else footer
            )
        ]

    def short_note(self, stars: bool) -> str:
        """Return the note as LaTeX: the columns, the design, the stars and the cautions."""
        cells = (cell for table in self.tables for line in table.lines for cell in line)
        sentences = [*map(formats.latex_text, [self.note, _design_in_words(self.facts)])]
        if stars and any(isinstance(c, formats.Shown) and c.endswith("*") for c in cells):
            sentences += [_STARS, formats.latex_text(self.on_stars)]
        findings = [
            rf"\textsuperscript{{{letter}}}{formats.latex_text(text)}"
            for letter, text in self._lettered.items()
        ]
        return " ".join([*filter(None, sentences), *findings])

    @property
    def _footer(self) -> Facts:
        rows = ((f.in_table if isinstance(f, Fact) else f[0], f[1]) for f in self.facts)
        return [(label, value) for label, value in rows if label and value != "no"]

    @property
    def _lettered(self) -> dict[str, str]:
        """Each footnote, by the letter that marks it."""
        letters = (letter * count for count in itertools.count(1) for letter in ascii_lowercase)
        return dict(zip(letters, dict.fromkeys(map(footnote, self.cautions)), strict=False))

    def _pvalues(self) -> Iterable[Place]:
        """Return the first table's overall p-value, or its column of them, or its first number."""
        header, *body = self.tables[0].lines
        for line, (name, _) in enumerate(self._footer, len(body) + 1):
            if name.endswith("p-value"):
                return [(0, line, 1)]
        if "p-value" in header:
            return [(0, line, header.index("p-value")) for line in range(1, len(body) + 1)]
        return [(0, 1, 1)]


def footnote(caution: Caution) -> str:
    """Return what a paper says of a caution. Cells share a letter only if they share this."""
    return _FOOTNOTES.get(caution.kind, caution.finding)


def _with_named_ends(table: Table) -> Table:
    header, *body = table.lines
    ends = [
        _ENDS.get(c, c) if table.group_of(j) in formats.INTERVAL else c
        for j, c in enumerate(header)
    ]
    return replace(table, lines=[ends, *body])


def _design_in_words(facts: Facts) -> str:
    text = "; ".join(fact.in_note for fact in facts if isinstance(fact, Fact) and fact.in_note)
    return f"{text[0].upper()}{text[1:]}." if text else ""
