"""Two samples whose covariates differ, so that they do not describe one population."""

from dataclasses import replace

import numpy as np
from scipy.special import stdtr

from rexp._cautions import Caution
from rexp._typing import Floats
from rexp.diagnostics.case import Case, trap
from rexp.resampling.registry import design_for
from rexp.samples.covariates import Covariates
from rexp.samples.sample import Sample

#: The chance of seeing a difference where there is none: in what the covariates predict, which is
#: what moves the test, and in any one of them.
_OF_PREDICTIONS, _OF_ANY = 0.025, 0.005
_MOST_LEVELS = 20


def unlike_covariates(case: Case) -> Caution | None:
    """Report covariates whose distribution differs between the samples, and offer a propensity."""
    sample, options = case.sample, case.options
    if not sample or "method" not in options or options.get("propensity", False) is not None:
        return None
    table = sample.covariates if sample.covariates.names else sample.shock_by
    if not table or not table.names:
        return None
    weights, values = sample.shares, np.append(case.outcomes, case.beliefs)
    for side in sample.sides:  # so that a gap in means is no part of the prediction
        values[side] -= weights[side] @ values[side]
    pvalues = {name: _least_pvalue(columns, sample) for name, columns in _columns(table).items()}
    predicted = _least_pvalue(_with_spread(table.predict(values, weights)), sample)
    if predicted > _OF_PREDICTIONS and min(pvalues.values()) * len(pvalues) > _OF_ANY:
        return None
    finding = (
        f"The two samples differ in their covariates, most clearly in "
        f"{min(pvalues, key=pvalues.__getitem__)!r}."
    )
    advice = "The test takes them to describe one population, even with covariates in the formula."
    found = trap("unlike samples", finding, advice, propensity=_formula(case, table))
    return replace(found, _is_noted=True)


def _columns(table: Covariates) -> dict[str, Floats]:
    """Return, for each covariate, its level and spread, or the dummies of its commonest levels."""
    columns = dict(zip(table.continuous_names, map(_with_spread, table.continuous.T), strict=True))
    if table.cells is not None:
        for name, (levels, _) in zip(table.labels.names, table.margins(), strict=True):
            commonest = np.argsort(-np.bincount(levels[table.cells]))[:_MOST_LEVELS]
            columns[str(name)] = 1.0 * (levels[table.cells, None] == commonest)
    return columns


def _with_spread(values: Floats) -> Floats:
    return np.column_stack([values, np.abs(values - values.mean())])


def _least_pvalue(columns: Floats, sample: Sample) -> float:
    """Return Bonferroni's p-value for equal means of the columns in the two samples."""
    gaps, influence, shares = np.zeros(columns.shape[1]), np.empty(columns.shape), sample.shares
    for sign, side in zip((1, -1), sample.sides, strict=True):
        means = np.average(columns[side], 0, shares[side])
        gaps += sign * means
        influence[side] = sign * shares[side, None] * (columns[side] - means)
    variance, df, *_ = design_for(sample).sampling_error(influence)
    ratios = np.abs(gaps) / np.sqrt(variance + 1e-20 * (columns**2).mean(axis=0) + 1e-300)
    return float(2 * stdtr(df, -ratios).min() * len(gaps))


def _formula(case: Case, table: Covariates) -> str:
    """Return the terms of a propensity: the covariates, and the squares of the continuous ones."""
    assert case.sample is not None

    def quoted(name: str) -> str:
        return name if name.isidentifier() else f"Q({name!r})"

    numeric = table.continuous_names
    terms = [quoted(name) if name in numeric else f"C({quoted(name)})" for name in table.names]
    written = case.options.get("formula" if table is case.sample.covariates else "shock_by")
    if isinstance(written, str):
        terms = [written.partition("~")[2].strip() or written]
    for name, column in zip(numeric, table.continuous.T, strict=True):
        if (
            name.isidentifier()
            and f"{name}**2" not in terms[0].replace(" ", "")
            and len(np.unique(column)) > 2
        ):
            terms.append(f"I({name}**2)")
    return " + ".join(terms)
