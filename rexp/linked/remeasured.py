"""
Two reports of one belief, each an instrument for the other.

This is the "obviously related instrumental variables" (ORIV) of Gillen, Snowberg and Yariv (2019):
two-stage least squares on the rows stacked twice, once with each report as the regressor.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from rexp._cautions import Caution, DataWarning, DesignWarning, warn
from rexp._checks import Refusal
from rexp._typing import Floats, Inputs, Ints
from rexp.base.info import mean_and_sd
from rexp.base.prepared import Prepared
from rexp.formulas.evaluator import Evaluator
from rexp.formulas.terms import Terms
from rexp.frames.columns import is_numeric, to_floats
from rexp.linked.null import regressors, variables_in
from rexp.linked.pairs import Pairs
from rexp.resampling.bootstrap import BLOCK
from rexp.resampling.designs import membership
from rexp.samples.quantiles import winsorized

Key = TypeVar("Key")


class Remeasured(NamedTuple):
    """
    A regression's ``endog`` and ``matrix`` under the second report.

    ``reports`` is rows × 2, ``name`` is the first one's, and ``note`` is for the summary.
    """

    endog: Floats
    matrix: Floats
    reports: Floats
    name: str
    note: str

    @classmethod
    def of(cls, prepared: Prepared, pairs: Pairs, intercept: bool) -> "Remeasured | None":
        """Return None without a second report. It is one of the belief, or else of a regressor."""
        if (frame := prepared.rows.frames.get("remeasured")) is None:
            return None
        if frame.shape[1] != 1:
            raise Refusal("remeasured takes one column, the second report of one belief.")
        label, second, terms = str(frame.columns[0]), to_floats(frame.iloc[:, 0]), prepared.terms
        if np.ptp(second) == 0:
            raise Refusal(f"{label!r} is constant, so it is no instrument. Check remeasured.")
        if np.array_equal(second, pairs.outcomes):
            raise Refusal(f"{label!r} holds the outcomes. Give a second report of the belief.")
        endog, note = pairs.outcomes, ""
        if pairs.belief_name:
            name, first = pairs.belief_name, pairs.beliefs
            second = winsorized(second, pairs.weights, pairs.winsorize)
            code = getattr(terms, "belief", name)
            matrix = regressors(replace(pairs, beliefs=second), terms, intercept)
        else:
            numeric = {str(k): to_floats(v) for k, v in pairs.exog.items() if is_numeric(v)}
            first = numeric[name := _nearest(numeric, second, label)]
            code = _code_of(terms, name)
            exog = pairs.exog.rename(columns=str).assign(**{name: second})
            matrix = regressors(replace(pairs, exog=exog), terms, intercept, {code: second})
            if (left := prepared.rows.frames.get("remeasured_endog")) is not None:
                endog = to_floats(left.iloc[:, 0])
            elif load := _load(endog, first, second, pairs.weights):
                endog = endog + load * (second - first)
                note = (
                    f" {pairs.name} {'rises' if load > 0 else 'falls'} one for one with the error "
                    f"in {name}, so it is computed again from each report."
                )
        for other in terms.factors if terms else ():
            if other != code and variables_in(other) & variables_in(code):
                raise Refusal(
                    f"{other!r} shares the measurement error of {name!r}, and has no second "
                    "report. Remove that term, or leave out remeasured."
                )
        warn(_copies(first, second, label), _other_scale(first, second, name, label))
        if (others := matrix.shape[1] - 1) ** 2 > pairs.nobs:
            finding = (
                f"{others:,} terms are fitted to both reports at once, which on {pairs.nobs:,} "
                "rows overstates the slope."
            )
            advice = "Use fewer, or give groups to EfficiencyTest as absorb."
            warn(Caution("many terms", finding, advice, DesignWarning))
        note = (
            f"{name} and {label} instrument each other, so their errors must be independent.{note}"
        )
        return cls(endog, matrix.to_numpy(), np.column_stack([first, second]), name, note)

    def reliability(self, weights: Floats | None) -> float:
        """Return the share of the first report's variance that is not noise."""
        covariance = np.cov(self.reports.T, aweights=weights)
        return float(covariance[0, 1] / covariance[0, 0])


def with_second_report(read: Inputs, codes: Iterable[str], evaluator: Evaluator) -> Inputs:
    """
    Return a constructor's arguments, with the second report put through the formula's expressions.

    ``codes`` are the factors that it may be a report of. In ``I(forecast - previous)`` it may stand
    for the term, or for a column in it.
    """
    if not isinstance(second := read.get("remeasured"), pd.Series):
        return read
    data, candidates = evaluator.data, {}
    for code in codes:
        for name in code, *sorted(variables_in(code) & set(data.columns)):
            if (factor := evaluator.factor(name)).is_numeric and factor.columns.shape[1] == 1:
                candidates[code, name] = factor.columns.iloc[:, 0].to_numpy(float, na_value=np.nan)
    if not candidates or not is_numeric(second) or not second.index.equals(data.index):
        return read
    values = second.to_numpy(float, na_value=np.nan)
    code, name = _nearest(candidates, values, str(second.name))
    if name not in data.columns:
        return read
    swapped, left = Evaluator(data.assign(**{name: values}), evaluator.scope), read["endog"]
    read = read | {"remeasured": swapped.factor(code).columns.iloc[:, 0].rename(second.name)}
    if "belief" not in read and name in variables_in(str(left.columns[0])):
        read["remeasured_endog"] = swapped.factor(str(left.columns[0])).columns
    return read


def oriv(
    matrices: tuple[Floats, Floats], endogs: tuple[Floats, Floats], groups: Ints | None
) -> tuple[Floats, Floats | None]:
    """
    Return the coefficients, and each row's influence on them; None if they are not identified.

    ``matrices`` (rows × terms) and ``endogs`` are under each report, times the weights' roots. With
    ``groups``, the influence is the row's part in how far they move without its group.
    """
    basis, triangle = np.linalg.qr(np.vstack(matrices))  # so that the terms' units do not matter
    first, second = np.split(basis, 2)
    size, cross = len(triangle), first.T @ second + second.T @ first
    if np.abs(np.linalg.eigvalsh(cross)).min() < 1e-9:
        return np.full(size, np.nan), None
    params = np.linalg.solve(cross, second.T @ endogs[0] + first.T @ endogs[1])
    scores = second * (endogs[0] - first @ params)[:, None]
    scores += first * (endogs[1] - second @ params)[:, None]
    if groups is None:
        scores = np.linalg.solve(cross, scores.T).T
    else:
        order, step = np.argsort(groups, kind="stable"), max(BLOCK // size**2, 1)
        by_group = membership(groups, int(groups.max()) + 1).tocsr()
        for start in range(0, by_group.shape[0], step):
            part = by_group[start : start + step]
            rows = order[by_group.indptr[start] :][: part.nnz]
            own = np.stack([part[:, rows] @ (second[rows] * x[:, None]) for x in first[rows].T], 1)
            others = cross - own - own.swapaxes(1, 2)
            if np.abs(np.linalg.eigvalsh(others)).min() < 1e-9:
                return params, None
            inverses, codes = np.linalg.inv(others), groups[rows] - start
            scores[rows] = sum(inverses[codes, j] * scores[rows, j, None] for j in range(size))
    inverse = np.linalg.inv(triangle)
    return inverse @ params, scores @ inverse.T


def _nearest(candidates: dict[Key, Floats], second: Floats, label: str) -> Key:
    """Return the key of the column from which the second report differs least, for its spread."""
    if not candidates:
        raise Refusal(
            f"No regressor is a number that {label!r} could measure again. Add the belief."
        )

    def distance(key: Key) -> float:
        gaps, spread = candidates[key] - second, np.nanvar(candidates[key])
        return float(np.nanmean(gaps**2) / spread) if spread and np.isfinite(gaps).any() else np.inf

    return min(candidates, key=distance)


def _code_of(terms: Terms | None, name: str) -> str:
    factors = terms.factors.items() if terms else ()
    return next((code for code, own in factors if list(map(str, own.columns)) == [name]), name)


def _load(endog: Floats, first: Floats, second: Floats, weights: Floats | None) -> int:
    """
    Return −1, 0 or 1: the coefficient with which the left side holds the first report.

    A forecast error holds it with −1. The difference between the reports is noise alone, so it
    shows that. Where it is too small to show it, the answer hardly moves the estimates.
    """
    left, own, _ = np.cov([endog, first, first - second], aweights=weights)[2]
    return int(np.clip(np.rint(left / own), -1, 1)) if own > 0 else 0


def _copies(first: Floats, second: Floats, label: str) -> Caution | None:
    """Report reports that agree far more often than they differ by any one amount."""
    gaps = np.round((second - first) / first.std(), 9)
    tied, counts = np.count_nonzero(gaps == 0), np.unique(gaps[gaps != 0], return_counts=True)[1]
    if tied > max(0.1 * len(gaps), 3 * counts.max(initial=0)):
        finding = f"{label!r} equals the first report in {tied / len(gaps):.0%} of rows."
    elif np.corrcoef(first, second)[0, 1] > 0.999:
        finding = f"{label!r} is almost an exact function of the first report."
    else:
        return None
    finding += " A report that copies the first shares its error, which is then not removed."
    return Caution("copied report", finding, "Ask again later, or in another way.", DataWarning)


def _other_scale(first: Floats, second: Floats, name: str, label: str) -> Caution | None:
    (mean, sd), (other_mean, other_sd) = mean_and_sd(first, None), mean_and_sd(second, None)
    allowed = min(sd, other_sd) / 2 + 4 * np.hypot(sd, other_sd) / np.sqrt(len(first))
    if abs(mean - other_mean) <= allowed and 1 / 3 < sd / other_sd < 3:
        return None
    finding = (
        f"{label!r} has a mean of {other_mean:.4g} and an s.d. of {other_sd:.4g}, against "
        f"{mean:.4g} and {sd:.4g} for {name!r}."
    )
    return Caution("scale", finding, "Both must report one belief, in one unit.", DataWarning)
