"""Rows that are copies of the same people, as when several imputations of a survey are stacked."""

import itertools
import re

import numpy as np
import pandas as pd
from scipy.special import chdtri

from rexp._cautions import Caution, DesignWarning
from rexp._typing import Floats, Ints
from rexp.diagnostics.case import Case, Claim
from rexp.frames.columns import is_numeric
from rexp.samples.units import Replicates, TwoSurveys, Units, is_census, surveys_in

#: Surveys publish at most this many imputations. Longer samples are searched in their first rows.
_MOST_COPIES, _PROBES, _LEAST_ROWS = 20, 20_000, 200
#: Copies show as this share of the rows repeating another, beyond what ties would give by chance.
_LEAST_SHARE = 0.25
#: The usual names of a column that numbers imputations, and of one that identifies people.
_IMPUTATION = re.compile(
    r"(?i)^[._]?(imp|mi_m|mi|impnum|imp_?(no|id)|implicate\w*|imputation\w*|mult_)$"
)
_PERSON = re.compile(
    r"(?i)^(id|p_?id|(user|person|resp|respondent|hh|household|subject|case|forecaster|firm)_?(id|no)?)$"
)
#: Ids repeat if they have from so many rows each, on average. With far more, they are groups.
_SEVERAL_ROWS, _MOST_ROWS, _FEWEST_PEOPLE = 1.1, 200, 10
#: It takes more if most people are in both samples, since their errors then largely cancel.
_SEVERAL_IN_BOTH = 1.3
#: The chance of finding the rows of an id alike when they are independent.
_OF_LIKENESS = 0.005


def repeated_people(case: Case) -> Caution | None:
    """Report a column of the data that numbers imputations, or people who have several rows."""
    data, origin, options = case.options.get("data"), case.origin, case.options
    if data is None or origin is None or len(data) != len(origin.keep):
        return None
    patterns = {"imputations": _IMPUTATION}
    if all(options.get(name) is None for name in ("cluster", "id", "time")):
        patterns["cluster"] = _PERSON
    for option, pattern in patterns.items():
        names = [name for name in data if isinstance(name, str) and pattern.search(name)]
        for name, is_outcome in itertools.product(names, (True, False)):
            if options.get(option) is not None:
                break
            side = "outcomes" if is_outcome else "beliefs"
            values, rows = getattr(case, side), "rows" if case.linked else side
            labels = _labels(case, name, is_outcome)
            if option == "imputations":
                finding = _as_imputations(labels.dropna(), rows)
            elif _are_independent(case.units, is_outcome):
                copies = len(values) / len(getattr(case.of_one_imputation, side))
                errors = case.outcomes - case.beliefs if case.linked else values
                others = () if case.linked else _labels(case, name, not is_outcome)
                least = _SEVERAL_IN_BOTH if labels.isin(others).mean() > 0.5 else _SEVERAL_ROWS
                finding = _as_people(labels, errors, copies, rows, least)
            else:
                continue
            if finding:
                return Caution("copies", finding, "", DesignWarning, {option: name})
    return None


def _labels(case: Case, name: str, is_outcome: bool) -> pd.Series:
    """Return a column of the data, on the rows of one sample."""
    assert case.origin is not None
    data, size = case.options["data"], len(case.outcomes if is_outcome else case.beliefs)
    return data.iloc[case.origin.locate(is_outcome, np.arange(size))[1], list(data).index(name)]


def _are_independent(units: Units | None, is_outcome: bool) -> bool:
    """Say whether one sample's design takes its rows to be different people."""
    if isinstance(units, TwoSurveys):
        return not (units.census and is_outcome) and _are_independent(
            units.own[not is_outcome], True
        )
    return not isinstance(units, Replicates)


def _as_imputations(labels: pd.Series, side: str) -> str:
    sizes = labels.value_counts()
    sizes = sizes[sizes > 0]
    numbered = is_numeric(labels) and set(sizes.index) == set(range(1, len(sizes) + 1))
    if (
        not numbered
        or not 2 <= len(sizes) <= len(labels) / _FEWEST_PEOPLE
        or sizes.min() < 0.9 * sizes.max()
    ):
        return ""
    return (
        f"Column {labels.name!r} seems to number {len(sizes)} stacked imputations of the {side}. "
        "Unless they are declared, the test rejects too often."
    )


def _as_people(labels: pd.Series, values: Floats, copies: float, side: str, least: float) -> str:
    people, rows = labels.nunique(), labels.count() / copies
    if people < _FEWEST_PEOPLE or not least * people <= rows <= _MOST_ROWS * people:
        return ""
    # Kruskal and Wallis's test: ids that say nothing of the values do the test no harm.
    ranks = pd.Series(values).rank()[labels.notna().to_numpy()]
    means = ranks.groupby(labels.dropna().to_numpy()).transform("mean")
    if means.var() * (rows - 1) <= chdtri(people - 1, _OF_LIKENESS) * ranks.var():
        return ""
    return (
        f"The {rows:,.0f} {side} have only {people:,} values of {labels.name!r}, and rows that "
        "share one are alike. They are not independent, so the test can reject too often."
    )


def stacked_copies(case: Case) -> Caution | None:
    """Report a sample whose values repeat in a fixed pattern, unless the design allows for that."""
    units, size = case.units, len(case.outcomes)
    if case.options.get("event") is not None:  # whose rows do repeat
        return None
    named = repeated_people(case)
    settled = (units and (units.calendar or units.n_imputations)) or Claim.CHANCES in case.claims
    if settled or (named and "imputations" in (named.options or ())):
        return named
    sides = {"outcomes": (case.outcomes, 0), "beliefs": (case.beliefs, 0 if case.linked else size)}
    if is_census(units):
        del sides["outcomes"]
    replicated = any(isinstance(own, Replicates) for own in surveys_in(units))
    for side, (values, start) in sides.items():
        if (pairs := _copies(values)) is None:
            continue
        advice = "Pass the column that numbers the imputations as imputations=."
        if not (replicated or (units and np.mean(np.equal(*units.codes[start + pairs])) > 0.5)):
            effect = "Each copy counts as a new person, which rejects far too often."
            advice += " If they are one person's answers, pass the person as cluster=."
        elif _differ_in_part(values):
            effect = "The variance between the imputations is left out, which rejects too often."
        else:
            continue
        name = case.of_beliefs if side == "beliefs" else case.name
        finding = (
            f"The {side} in {name!r} look like several copies of the same people, as stacked "
            f"imputations are. {effect}"
        )
        return Caution("copies", finding, advice, DesignWarning)
    return named


def _differ_in_part(values: Floats) -> bool:
    """Say whether values come in three or more copies, or else alone, as imputed ones do."""
    counts = np.unique(values, return_counts=True)[1]
    repeats = np.bincount(counts, minlength=4)
    copies = 2 + int(repeats[2:].argmax())
    whole, alone = repeats[copies::copies].sum(), repeats[1]
    return (
        copies > 2
        and len(values) % copies == 0
        and alone >= copies
        and whole > repeats[2:].sum() / 3
    )


def _copies(values: Floats) -> Ints | None:
    """Return two lines of rows that seem to be copies of each other, or None."""
    if len(values) < _LEAST_ROWS:
        return None
    first = values[:_PROBES]
    in_order = np.sort(first)
    starts = np.flatnonzero(np.r_[True, in_order[1:] != in_order[:-1]])
    counts = np.diff(starts, append=len(first))
    if len(values) <= _PROBES and len(starts) > (1 - _LEAST_SHARE / 2) * len(first):
        return None
    # In any order of the rows, most values that repeat do so the same number of times.
    repeats = np.bincount(counts[counts > 1], minlength=2)
    copies = int(repeats.argmax())
    regular = repeats[copies :: max(copies, 1)].sum() > 0.9 * repeats.sum()
    common = repeats[copies] >= 20 and copies * repeats[copies] > _LEAST_SHARE * len(first)
    if copies <= _MOST_COPIES and regular and common:
        order, at = np.argsort(first), starts[counts == copies]
        return np.array([order[at], order[at + 1]])
    # Heaped values hide that. Their copies still follow each other, or come a whole file later.
    by_chance = np.sum((counts / len(first)) ** 2)
    lags = [len(values) // n for n in range(2, _MOST_COPIES + 1) if len(values) % n == 0]
    is_sorted = min(np.mean(np.diff(first) < 0), np.mean(np.diff(first) > 0)) < 0.03
    for lag in [] if is_sorted else [1, *lags]:
        later = values[lag : lag + _PROBES]
        rows = np.flatnonzero(first[: len(later)] == later)
        if len(rows) / len(later) - by_chance > _LEAST_SHARE * 1.5:
            return np.array([rows, rows + lag])
    return None
