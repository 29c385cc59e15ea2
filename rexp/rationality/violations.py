"""What the adaptive test found, in words: the verdict, its size, and what fails."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from rexp._facts import counted
from rexp._typing import Floats
from rexp.base.info import SampleInfo
from rexp.inequalities.cubes import WHOLE
from rexp.inequalities.interface import Kind
from rexp.reporting import formats
from rexp.reporting.formats import number

#: The summary describes this many cubes at most.
_MOST_CUBES = 4
_ON_GRID = {
    Kind.LOW: "too many beliefs are low: their shortfall below y exceeds that of outcomes, for {}",
    Kind.HIGH: "too many beliefs are high: their excess over y exceeds that of outcomes, for {}",
    Kind.SPREAD: "beliefs are more spread out than outcomes, around {}",
}


def answer(
    pvalue: float, unless: str, changes: pd.DataFrame, info: SampleInfo, intervals: bool
) -> str:
    """Return the verdict and its size. ``changes`` are the least changes, at the 5% level."""
    p, names = formats.p_equals(pvalue), list(changes.index)
    beyond = ", beyond what their intervals allow" if intervals else ""
    beyond = ", beyond what censoring allows" if info.censored else beyond

    def amounts(bound: str) -> Iterator[tuple[str, str]]:
        for (name, size), own in zip(changes[bound].items(), info.compared, strict=True):
            if size > 0 or bound == "upper":
                share = ""
                if own.mean_is_a_scale:
                    share = f", or {_percent(size / abs(own.beliefs[0]))} of their mean"
                yield name, f"{number(size)} on average{share}"

    if pvalue <= 0.05:
        found = dict(amounts("lower"))
        sizes = [
            f"{'They' if len(found) == 1 else f'Those about {name}'} would have to move by at "
            f"least {size}{beyond}."
            for name, size in found.items()
        ]
        return " ".join([f"Beliefs about {_listed(found)} are not rational ({p}){unless}.", *sizes])
    about = f"about {_listed(names)}" + (", each taken alone," if len(names) > 1 else "")
    verdict = f"Beliefs {about} could be rational ({p})."
    if pvalue <= 0.10:
        verdict = f"There is weak evidence that beliefs {about} are not rational ({p}){unless}."
    sizes = [size if len(names) == 1 else f"{size} for {name}" for name, size in amounts("upper")]
    hidden = "Two separate distributions can hide larger errors that cancel"
    if info.shock != "none":
        hidden += ", and the shock hides any common bias"
    elif info.censored == "unbounded":
        hidden += ", and censoring can hide a bias of any size"
    return f"{verdict} They would have to move by at most {'; '.join(sizes)}{beyond}. {hidden}."


def disagreement(method: str, pvalue: float, adaptive: float, found: pd.DataFrame | None) -> str:
    """Say why a ``method`` differs from the adaptive test, from any violations ``found``."""
    call = "refit(method='adaptive')"
    if found is None:
        return (
            f"The {method} test ({formats.p_equals(pvalue)}) sees more here than the adaptive one, "
            f"which does not reject at 5% ({formats.p_equals(adaptive)}). Each can err by chance, "
            f"so the evidence is not strong. {call} bounds the size of any fault."
        )
    clearest, why = found.iloc[0], "it gives each kind of fault a fair chance"
    if (found["kind"].isin([Kind.MEAN_HIGH.words, Kind.MEAN_LOW.words])).any():
        why = "the other gives little weight to a gap in means"
    elif clearest["cube"] != WHOLE:
        why = f"the other averages over groups, and the fault is clearest where {clearest['cube']}"
    return (
        f"That is the adaptive test. The {method} test, shown below, does not reject at 5% "
        f"({formats.p_equals(pvalue)}). The adaptive test sees more here, since {why}. Use {call}."
    )


def _listed(names: Iterable[object]) -> str:
    *others, last = map(str, names)
    return f"{', '.join(others)} and {last}" if others else last


def _percent(share: float) -> str:
    return f"{share:,.0%}" if share >= 0.1 else f"{100 * share:.2g}%" if share >= 1e-5 else "0%"


def significant(candidates: pd.DataFrame, draws: Floats, eta: float, alpha: float) -> pd.DataFrame:
    """The rows whose score alone would reject the null, most significant first."""
    exceeding = len(draws) - np.searchsorted(np.sort(draws) + eta, candidates["score"])
    frame = candidates.assign(pvalue=(1 + exceeding) / (len(draws) + 1))
    return frame[frame["pvalue"] <= alpha].sort_values("score", ascending=False, kind="stable")


def in_words(violations: pd.DataFrame, several: bool, intervals: bool) -> list[str]:
    """One paragraph for each variable and cube: the whole sample, then the clearest others."""
    groups = list(violations.groupby(["variable", "cube"], sort=False))
    groups.sort(key=lambda group: group[0][1] != WHOLE)
    paragraphs = []
    for (variable, cube), rows in groups[:_MOST_CUBES]:
        places = [f"for {variable}"] * several + [f"where {cube}"] * (cube != WHOLE)
        text = ", ".join([*places, "; ".join(_clauses(rows, intervals))])
        paragraphs.append(f"{text[0].upper()}{text[1:]}.")
    if others := len(groups[_MOST_CUBES:]):
        paragraphs.append(f"violations() lists {counted(others, 'more group')}.")
    return paragraphs


def _clauses(rows: pd.DataFrame, intervals: bool) -> Iterator[str]:
    for kind, word in (Kind.MEAN_HIGH, "high"), (Kind.MEAN_LOW, "low"):
        for gap in rows.loc[rows["kind"] == kind.words, "gap"]:
            by = f"at least {number(-gap)} in this sample" if intervals else number(-gap)
            yield f"beliefs are too {word} on average, by {by}"
    for kind, sentence in _ON_GRID.items():
        if len(own := rows[rows["kind"] == kind.words]):
            yield sentence.format(_stretches(own))
    if (rows["kind"] == Kind.SLOPE.words).any():
        yield "in the linked rows, outcomes rise too little with beliefs"


def _stretches(rows: pd.DataFrame) -> str:
    """Runs of neighbouring grid points, such as "y from 1 to 3 and y = 5"."""
    rows = rows.sort_index()
    runs = np.split(rows["y"].to_numpy(), np.flatnonzero(np.diff(rows.index) != 1) + 1)
    return " and ".join(
        f"y from {number(run.min())} to {number(run.max())}"
        if run[1:].size
        else f"y = {number(run[0])}"
        for run in runs
    )
