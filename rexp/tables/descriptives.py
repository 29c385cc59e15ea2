"""Weighted descriptive statistics: QE Table 1."""

from collections.abc import Mapping, Sequence

import pandas as pd

from rexp import _facts
from rexp._checks import Refusal
from rexp._typing import Columns, Floats, Winsorize
from rexp.adjustments.adjust import winsorizing_levels
from rexp.formulas.evaluator import Evaluator
from rexp.frames.alignment import align, remarks_on
from rexp.frames.columns import (
    is_missing,
    is_numeric,
    plain,
    refuse_numbers_as_text,
    to_flags,
    to_floats,
)
from rexp.frames.missing_codes import warn_of_missing_codes
from rexp.reporting import formats
from rexp.reporting.paper import Paper
from rexp.reporting.summary import Summary
from rexp.reporting.table import Table
from rexp.samples.quantiles import winsorized
from rexp.samples.rows import usable_rows, weights_of


def describe(
    data: pd.DataFrame,
    variables: Sequence[str] | Mapping[str, str] = (),
    *,
    y: str = "y",
    source: Columns = "D",
    weights: Columns = None,
    winsorize: Winsorize = None,
) -> Summary:
    """
    Tabulate weighted means and standard deviations of a stacked sample.

    Parameters
    ----------
    data : DataFrame
    variables : list of str, or dict
        Columns or expressions, which the keys of a dict label. They are described over both
        samples, each on the rows that have it. Text gives the share of each category. As in
        pandas, a comparison with NaN is false, not missing; a note counts such rows.
    y, source : str
        The stacked values, described for beliefs and outcomes apart, and their source.
    weights : str or array_like, optional
    winsorize : float or (float, float), optional
        Caps the beliefs and the outcomes, as in `RETest`.

    Returns
    -------
    Summary
        Its ``as_frame()`` has the columns ``mean``, ``std`` and ``nobs``.

    Examples
    --------
    >>> import rexp
    >>> survey = rexp.datasets.simulate_survey(seed=0)
    >>> table = rexp.describe(survey, {"Male": "female == 0", "Age": "age"}, weights="weight")
    >>> table.as_frame().index.tolist()
    ['Male', 'Age', 'Beliefs (ψ)', 'Outcomes (Y)']
    """
    evaluator, levels = Evaluator(data), winsorizing_levels(winsorize)
    inputs = {"endog": evaluator.column(y), "source": evaluator.source(source)}
    frames = align(
        {"data": evaluator.data.iloc[:, :0], **inputs, "weights": evaluator.column(weights)}
    )
    del frames["data"]
    keep, dropped = usable_rows(frames, "drop")
    columns = {role: frame.iloc[:, 0].loc[keep] for role, frame in frames.items()}
    is_outcome = to_flags(columns["source"])
    mass = weights_of(frames)[keep]
    warn_of_missing_codes(columns["endog"])
    rows, sides, notes = {}, {}, ["Weighted."] * (weights is not None) + dropped.notes()
    for label, side in ("Beliefs (ψ)", ~is_outcome), ("Outcomes (Y)", is_outcome):
        if not side.any():
            raise Refusal(f"Column {columns['source'].name!r} leaves no rows for {label}.")
        mass[side] /= mass[side].mean()
        values = winsorized(to_floats(columns["endog"])[side], mass[side], levels)
        sides[label] = _moments(values, mass[side])
    if not isinstance(variables, Mapping):
        variables = {
            name: name for name in ([variables] if isinstance(variables, str) else variables)
        }
    for label, spec in variables.items():
        column = evaluator.column(spec).loc[keep]
        known = ~is_missing(column)
        notes += [f"{label}: {note}" for note in remarks_on(column)]
        if not known.any():
            raise Refusal(f"Column {spec!r} is missing in every row. Leave it out.")
        column = plain(column.loc[known])
        refuse_numbers_as_text(column)
        warn_of_missing_codes(column)
        if is_numeric(column) or column.dtype == bool:
            rows[label] = _moments(to_floats(column), mass[known])
        else:
            codes, categories = pd.factorize(column, sort=True)
            for code, category in enumerate(categories):
                rows[f"{label} = {category}"] = _moments(1.0 * (codes == code), mass[known])
    frame = pd.DataFrame.from_dict(rows | sides, orient="index", columns=["mean", "std", "nobs"])
    if levels:
        notes.append(f"Beliefs and outcomes are winsorized {_facts.caps(levels)[1]}.")
    table, in_paper = (
        Table.of(frame, {"mean": "Mean", "std": "Std. dev.", "nobs": (heading, formats.count)})
        for heading in ("Rows", "Observations")
    )
    facts = [_facts.weights(weights is not None), _facts.caps(levels)]
    paper = Paper("Each row uses the observations that have it.", tables=[in_paper], facts=facts)
    return Summary("Descriptive statistics", [], [table], notes, paper=paper)


def _moments(values: Floats, weights: Floats) -> tuple[float, float, int]:
    from statsmodels.stats.weightstats import DescrStatsW

    stats = DescrStatsW(values, weights / weights.mean(), ddof=min(1, len(values) - 1))
    return stats.mean, stats.std, len(values)
