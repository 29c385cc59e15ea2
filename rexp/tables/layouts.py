"""The columns and notes of the tables of groups: QE Tables 2 and 3."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import pandas as pd

from rexp.reporting import formats

ADJUSTMENTS = {
    "holm": "Holm",
    "romano_wolf": "Romano and Wolf",
    "bonferroni": "Bonferroni",
    "fdr_bh": "Benjamini and Hochberg",
    "fdr_by": "Benjamini and Yekutieli",
}
_COUNTS = {"nobs_beliefs": ("Beliefs", formats.count), "nobs_outcomes": ("Outcomes", formats.count)}


class Layout(NamedTuple):
    """
    A table's ``columns``, each with its heading and format, and the ``note`` that explains them.

    In a paper it has a ``short_note``, and ``groups`` of columns share a heading. Some columns then
    have the shorter headings of ``under_groups``.
    """

    title: str
    columns: dict[str, Any]
    note: str
    short_note: str
    groups: dict[str, list[str]]
    under_groups: dict[str, Any]


def marginal_layout(
    table: pd.DataFrame,
    variable: str,
    relative: bool,
    adjust: str | None,
    show: Callable[[float], str],
) -> Layout:
    """Return the layout of the tests that need no links, with any sizes in the table."""
    gap = ("Relative gap", formats.decimals) if relative else ("Mean gap", formats.number)
    tests = {f"p_{name}": (name.title(), show) for name in ("naive", "variance", "full")}
    share = ", as a share of the mean outcome" if relative else ""
    meaning = f"The gap is the mean outcome minus the mean belief{share}"
    nulls = (
        "equal means (naive), outcomes varying more (variance), and a mean-preserving spread (full)"
    )
    note = f"{meaning}. The next columns are p-values, for the nulls of {nulls}."
    short = f"The gap is mean {variable} minus the mean belief{share}. Nulls: {nulls}."
    if adjust:
        tests["p_adjusted"] = "Adjusted", show
        note += (
            f" Adjusted: the full test, corrected for {table['p_full'].count()} rows by the method "
            f"of {ADJUSTMENTS[adjust]}."
        )
        short += f" Adjusted: full, by {ADJUSTMENTS[adjust]}'s method."
    groups = {"p-values": list(tests), "Observations": list(_COUNTS)}
    sizes: dict[str, Any] = {}
    under_groups = {}
    if "change" in table:
        headings = {"change": "Change", "change_lower": "At least", "change_upper": "At most"}
        change = formats.for_bounds(table["change_upper"])
        sizes = {key: (heading, change) for key, heading in headings.items()}
        groups["Least change"], under_groups["change"] = list(sizes), ("Estimate", change)
        note += (
            f" Change: the least average move that makes beliefs rational, in units of {variable}. "
            "Each 95% bound is for its group alone, so the lower one is positive just where the "
            "full test rejects before any adjustment."
        )
        short += " Least change: average move that makes beliefs rational, with 95% bounds."
    if "distance" in table:
        amount = formats.for_bounds(table["distance_upper"])
        limits = {f"distance_{end}": (heading, amount) for end, heading in formats.LIMITS.items()}
        sizes |= {"distance": ("Distance", amount)} | limits
        groups["Distance"], under_groups["distance"] = ["distance", *limits], ("Estimate", amount)
        sizes["share_lower"] = "Share, at least", formats.percent
        note += (
            " Distance: the least root mean square change that would make beliefs rational, in "
            f"units of {variable}, with its 95% interval. It is not their true error. Share: a 95% "
            "lower bound on the share of people who cannot be rational. These two are less "
            "sensitive than the test, so a bound of zero proves nothing."
        )
        short += (
            " Distance: least root mean square change. Share: lower bound on irrational people."
        )
    columns = {"mean_gap": gap} | tests | sizes | _COUNTS
    return Layout(
        "Tests of rational expectations by group", columns, note, short, groups, under_groups
    )


def means_layout(variable: str, show: Callable[[float], str]) -> Layout:
    """Return the layout of each group's two means, and of their difference."""
    means = {
        "mean_outcome": "Outcome",
        "mean_belief": "Belief",
        "mean_gap": "Gap",
        "gap_std_error": "Std. error",
    }
    note = f"The gap is mean {variable} minus the mean belief. The p-value tests that it is zero."
    columns = means | {"p_naive": ("p-value", show)} | _COUNTS
    groups = {"Means": ["mean_outcome", "mean_belief"], "Observations": list(_COUNTS)}
    return Layout("Mean outcomes and beliefs by group", columns, note, note, groups, {})


def linked_layout(bounds: Sequence[float], show: Callable[[float], str]) -> Layout:
    """Return the layout of the tests that use linked rows, for these signal-to-noise ratios."""
    tests = {"p_direct": ("Direct", show), "p_full": ("Full", show)}
    tests |= {f"p_combined_{bound:g}": (f"Combined λ={bound:g}", show) for bound in bounds}
    counts = _COUNTS | {"nobs_linked": ("Pairs", formats.count)}
    implied = " and ".join(f"{bound / (1 + bound):.3f}" for bound in bounds)
    slope = "Slope is that of outcomes on beliefs, through the origin, in the linked rows."
    note = (
        f"{slope} The next columns are p-values. Direct: that slope is one. Combined: the full "
        f"test, with Cov(Y, ψ)/V(ψ) ≥ {implied}, from a signal-to-noise ratio λ."
    )
    short = (
        "Slope: outcomes on beliefs, through the origin. Nulls: it is one (direct); outcomes are "
        "a mean-preserving spread of beliefs "
        "(full); that, and a slope that a signal-to-noise ratio λ allows (combined)."
    )
    columns = {"slope": ("Slope, no intercept", formats.decimals)} | tests | counts
    groups = {"p-values": list(tests), "Observations": list(counts)}
    return Layout("Direct, full and combined tests by group", columns, note, short, groups, {})
