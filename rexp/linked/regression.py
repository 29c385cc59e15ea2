"""A regression on linked rows and the test of its null, for the direct and efficiency tests."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from rexp._cautions import Caution, DesignWarning, warn
from rexp._checks import Refusal, check_choice, check_count
from rexp._facts import Fact
from rexp._typing import Floats, Ints
from rexp.linked.effects import FixestCounts
from rexp.linked.null import Null
from rexp.linked.pairs import Pairs
from rexp.linked.remeasured import Remeasured, oriv
from rexp.reporting.coefficients import coefficient_frame
from rexp.resampling.inference import (
    check_restrictions,
    hotelling,
    joint_df,
    wald,
    without_identities,
)

#: Those of statsmodels. Its HC2 and HC3 need the dummies that absorbing leaves out.
_COV_TYPES = ("nonrobust", "HC0", "HC1", "HC2", "HC3", "cluster", "HAC")
_BINS = 20
#: Staiger and Stock's rule of thumb for a weak instrument.
_WEAK_F = 10
#: A group that leaves less than this share of some direction to the others cannot be left out.
_LEAST_LEFT = 1e-9


class Inference(NamedTuple):
    """
    The estimates, and how to test them: by t with ``df``, and by F with ``df_of_f``.

    F statistics get Hotelling's correction for ``few`` degrees of freedom, if that is given.
    """

    params: Floats
    covariance: Floats
    df: float
    df_of_f: float
    few: float | None = None

    def f_test(self, restrictions: Floats, values: Floats) -> tuple[float, float]:
        """Return the F statistic of ``restrictions @ params = values``, and its p-value."""
        gaps, covariance = without_identities(
            restrictions @ self.params - values, restrictions @ self.covariance @ restrictions.T
        )
        size = len(gaps)
        statistic = wald(gaps, covariance, self.few or np.inf) / size
        factor = hotelling(size, self.few) if self.few else 1
        return statistic, float(fdtrc(size, self.df_of_f, max(statistic, 0) * factor))


class Regression(NamedTuple):
    """``endog`` and ``matrix`` are net of any fixed effects, of which there are ``absorbed``."""

    pairs: Pairs
    endog: Floats
    matrix: pd.DataFrame
    null: Null
    absorbed: int = 0
    #: How many of those are not nested in the clusters.
    not_nested: int = 0
    remeasured: Remeasured | None = None

    def residuals(self, params: Floats) -> pd.Series:
        return pd.Series(self.endog - self.matrix.to_numpy() @ params, self.pairs.origin.labels)

    def fields(self, cov_type: str | None, maxlags: int | None, x: pd.Series) -> dict[str, Any]:
        """Those of `RegressionResults`. The plot has ``x`` on its axis."""
        if cov_type == "robust":  # whose nearest spelling is its opposite
            raise Refusal("Stata's robust errors are cov_type='HC1'.")
        check_choice("cov_type", cov_type, (None, *_COV_TYPES))
        if (cov_type == "HAC") != (maxlags is not None):
            raise Refusal("cov_type='HAC' and maxlags go together. Give both, or neither.")
        if cov_type is None:
            fit = self.own()
        elif self.remeasured:
            fit = self._like_linearmodels(cov_type)
        else:
            fit = self._like_statsmodels(cov_type, maxlags)
        pairs, errors = self.pairs, np.sqrt(fit.covariance.diagonal())
        method = Fact("Degrees of freedom", f"{fit.df:,.1f}")
        if cov_type:
            kind = cov_type if maxlags is None else f"{cov_type}, {maxlags} lags"
            method = Fact("Standard errors", kind, f"standard errors: {kind}")
        notes = pairs.dropped.notes()
        if cov_type == "HAC" and not (pairs.units and pairs.units.calendar):
            notes.append("With no time, HAC takes the rows to be in the order of their periods.")
        restrictions = self.null.restrictions
        statistic, pvalue = fit.f_test(restrictions, restrictions @ self.null.values)
        facts, strength = [*pairs.facts(), method], {}
        if second := self.remeasured:
            reliability, f = second.reliability(pairs.weights), self._first_stage()
            strength = {"reliability": reliability, "first_stage_f": f}
            facts += [("Reliability ratio", f"{reliability:.3f}"), ("First-stage F", f"{f:,.1f}")]
            notes.append(second.note)
        return strength | {
            "nobs": pairs.nobs,
            "_name": pairs.name,
            "_estimates": coefficient_frame(self.matrix, fit.params, errors, self.null.stated),
            "df": fit.df,
            "_facts": tuple(facts),
            "_notes": tuple(notes),
            "statistic": statistic,
            "pvalue": pvalue,
            "_inference": fit,
            "_binned": self._binned(x, fit.params),
        }

    def own(self) -> Inference:
        """By the jackknife, under the rows' design."""
        pairs, null, design = self.pairs, self.null, self.pairs.design
        groups = np.unique(design.left_out_together, return_inverse=True)[1]
        influence: Floats | None
        if self.remeasured:
            params, influence = self._instrumented(groups)
        else:
            root = self._root_weights
            params, influence = jackknife(
                self.matrix.to_numpy() * root[:, None], self.endog * root, groups
            )
        if influence is None:
            raise Refusal(
                f"The regression fits {pairs.name!r} exactly, in all rows or in some that a "
                "covariate singles out, or has no more clusters or blocks than terms. So it has "
                "no standard errors. Check the columns, or use fewer. For chances of an event that "
                "never happened, use CalibrationTest."
            )
        # The jackknife needs no correction for the number of units, so the design's is undone.
        factor = self._for_effects(self.not_nested) / design.correction
        covariance = design.covariance(influence) * factor
        tested = influence @ null.restrictions.T
        # Satterthwaite's rule: when a few units drive a variance, it has few degrees of freedom.
        shifts = np.array([np.bincount(groups, column) for column in tested.T])
        most = joint_df(tested, design)
        check_restrictions(len(null.restrictions), most)
        df = min(most, 3 / float(((shifts**4).sum(axis=1) / (shifts**2).sum(axis=1) ** 2).max()))
        few = None if pairs.units is None or pairs.units.are_clusters else most
        return Inference(params, covariance, df, df, few)

    @property
    def _root_weights(self) -> Floats:
        weights = self.pairs.weights
        return np.ones(self.pairs.nobs) if weights is None else np.sqrt(weights)

    def _instrumented(self, groups: Ints | None) -> tuple[Floats, Floats]:
        second = self.remeasured
        assert second is not None
        root = self._root_weights
        matrices = self.matrix.to_numpy() * root[:, None], second.matrix * root[:, None]
        params, influence = oriv(matrices, (self.endog * root, second.endog * root), groups)
        if influence is None or not influence.any():
            raise Refusal(
                f"The two reports of {second.name!r} are unrelated, in all rows or without some "
                "cluster, or they fit exactly. Check remeasured, or use fewer terms."
            )
        return params, influence

    def _first_stage(self) -> float:
        """Return the F statistic of the second report in the first's regression; warn if small."""
        second = self.remeasured
        assert second is not None
        differs = ~np.isclose(second.matrix, self.matrix, atol=0).all(axis=0)
        if not len(excluded := np.eye(size := len(differs))[differs]):
            return np.inf
        null = Null(np.zeros(size), excluded, np.zeros(size), "")
        matrix, first = pd.DataFrame(second.matrix), second.reports[:, 0]
        try:
            fit = self._replace(endog=first, matrix=matrix, null=null, remeasured=None).own()
        except Refusal:  # the second report gives the first exactly
            return np.inf
        if (statistic := fit.f_test(excluded, np.zeros(len(excluded)))[0]) < _WEAK_F:
            finding = (
                f"The second report is a weak instrument for {second.name!r}: the first-stage F is "
                f"{statistic:.1f}, below {_WEAK_F}. The standard errors are then unreliable."
            )
            warn(Caution("weak instrument", finding, "Check that column.", DesignWarning))
        return statistic

    def _like_linearmodels(self, cov_type: str) -> Inference:
        """Return the debiased clustered errors of IV2SLS on the stacked rows."""
        units, size = self.pairs.units, 2 * self.pairs.nobs
        if cov_type != "cluster" or (units and not units.are_clusters):
            raise Refusal(
                "With remeasured, the only cov_type is 'cluster', on the rows or on cluster. "
                "Leave out cov_type."
            )
        params, influence = self._instrumented(None)
        sums = self.pairs.design.by_unit(influence)
        df, spare = len(sums) - 1, size - len(params) - self.not_nested
        return Inference(params, sums.T @ sums * len(sums) / df * (size - 1) / spare, df, df)

    def _for_effects(self, count: int) -> float:
        """Return the factor by which a variance allows for so many estimated effects."""
        spare = len(self.endog) - self.matrix.shape[1]
        return spare / (spare - count)

    def _like_statsmodels(self, cov_type: str, maxlags: int | None) -> Inference:
        from statsmodels.regression.linear_model import WLS

        units, rows = self.pairs.units, np.arange(len(self.endog))
        options: dict[str, Any] = {}
        if units and not units.are_clusters and (units.n_imputations or not units.calendar):
            raise Refusal(
                "statsmodels has no errors for strata, replicates or imputations. Leave out "
                "cov_type."
            )
        if cov_type == "cluster":
            if not units:
                raise Refusal("cov_type='cluster' needs cluster=, time= or both.")
            ways = [way.codes for way in units.ways]
            options = {
                "groups": np.column_stack(ways).squeeze(),
                "use_correction": not self.absorbed,
            }
        elif cov_type == "HAC":
            options = {"maxlags": _checked_lags(maxlags, len(rows)), "use_correction": True}
            if units and units.size < len(rows):
                raise Refusal(
                    "cov_type='HAC' needs one row for each period. Take the consensus, or use "
                    "cov_type='cluster'."
                )
            rows = np.argsort(units.codes) if units and units.calendar else rows
        elif self.absorbed and cov_type in ("HC2", "HC3"):
            raise Refusal(f"cov_type={cov_type!r} cannot be combined with absorb. Use 'HC1'.")
        weights = 1.0 if self.pairs.weights is None else self.pairs.weights[rows]
        model = WLS(self.endog[rows], self.matrix.to_numpy()[rows], weights)
        fit = model.fit(cov_type=cov_type, cov_kwds=options)
        spare = fit.df_resid - self.absorbed
        df, df_of_f = spare if fit.use_t else np.inf, getattr(fit, "df_resid_inference", spare)
        factor = 1 if cov_type == "HC0" else self._for_effects(self.absorbed)
        if cov_type == "cluster" and self.absorbed:
            size, effects, clusters = FixestCounts.of(list(self.pairs.effect_codes.values()), ways)
            if clusters < 2 or size <= effects + len(fit.params):
                raise Refusal("Too few rows are not singletons. Absorb fewer effects.")
            df = df_of_f = clusters - 1
            factor = clusters / df * (size - 1) / (size - effects - len(fit.params))
        covariance = fit.cov_params() * factor
        if covariance.diagonal().min() <= 0:
            raise Refusal("Two-way clustering gives a negative variance. Leave out cov_type.")
        return Inference(fit.params, covariance, df, df_of_f)

    def _binned(self, x: pd.Series, params: Floats) -> pd.DataFrame:
        values, matrix = x.to_numpy(), self.matrix.to_numpy()
        # Within bins of a second report, the errors of the first average zero.
        keys = self.remeasured.reports[:, 1] if self.remeasured else values
        edges = np.quantile(keys[:: len(keys) // 20_000 + 1], np.arange(1, _BINS) / _BINS)
        bins, weights = np.searchsorted(edges, keys), self.pairs.weights
        columns = {"x": values, "y": self.endog, "fit": matrix @ params}
        columns["null"] = matrix @ self.null.values
        mass = np.bincount(bins, weights)
        means = {
            key: np.bincount(bins, own if weights is None else own * weights)[mass > 0]
            / mass[mass > 0]
            for key, own in columns.items()
        }
        return pd.DataFrame(means).rename_axis(str(x.name))


def jackknife(design: Floats, endog: Floats, groups: Ints) -> tuple[Floats, Floats | None]:
    """
    The coefficients, and each row's part in how far they move when the row's group is left out.

    The second is None if some group cannot be.
    """
    basis, triangle = np.linalg.qr(design)
    projection, sizes = basis.T @ endog, np.bincount(groups)
    params, residuals = np.linalg.solve(triangle, projection), endog - basis @ projection
    if residuals @ residuals <= 1e-24 * (endog @ endog) or len(sizes) <= len(params):
        return params, None
    order, starts = np.argsort(groups, kind="stable"), np.cumsum(sizes) - sizes
    for size in np.unique(sizes):  # groups of one size are solved together
        rows = order[starts[sizes == size, None] + np.arange(size)]
        own, errors = basis[rows], residuals[rows, None]
        # The residuals from the others' fit, by whichever system is the smaller.
        few = size <= len(params)
        inner = own @ own.swapaxes(1, 2) if few else own.swapaxes(1, 2) @ own
        others = np.eye(inner.shape[1]) - inner
        if np.linalg.eigvalsh(others).min() < _LEAST_LEFT:
            return params, None
        moved = np.linalg.solve(others, errors if few else own.swapaxes(1, 2) @ errors)
        residuals[rows] = (moved if few else errors + own @ moved)[..., 0]
    return params, (basis * residuals[:, None]) @ np.linalg.inv(triangle).T


def _checked_lags(maxlags: int | None, rows: int) -> int:
    """Refuse more lags than rows, and warn of more than a quarter as many."""
    if (lags := check_count("maxlags", maxlags, 0)) > rows / 4:
        finding = f"{lags} lags are too many for {rows:,} rows, and make the errors far too small."
        advice = f"Set maxlags to about {round(0.75 * rows ** (1 / 3))}, or the forecasts' horizon."
        if lags >= rows:
            raise Refusal(f"{finding} {advice}")
        warn(Caution("lags", finding, advice, DesignWarning))
    return lags
