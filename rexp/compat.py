"""
The functions of the R packages, with their arguments, outputs and scale.

They are thin wrappers for porting scripts. Where the R code is at fault they give the right
answer; the manual's page for R users lists each difference.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rexp._checks import check_choice
from rexp._typing import Columns, Floats, Seed
from rexp.deviations.model import MinimalDeviation
from rexp.frames.columns import to_floats
from rexp.frames.libraries import as_frame, as_series
from rexp.inequalities.cubes import default_r_max
from rexp.panel.model import RandomCoefficients
from rexp.rationality.model import RETest

__all__ = ["TestOutput", "estimDev", "fhhps", "test"]

_SHOCKS = {"No": None, "Add": "additive", "Mult": "multiplicative"}
_TUNING = {"p": "p", "B": "n_boot", "c": "b0", "y_grid": "grid"}
# The package's manual spells these two both ways.
_TUNING |= {"epsilon": "epsilon", "epsil": "epsilon", "kappa": "kappa", "kap": "kappa"}


class TestOutput(NamedTuple):
    """
    R's list, in R's order: ``res[[5]]`` is ``res[4]``, ``res.T_n`` or ``res["T_n"]``.

    Examples
    --------
    >>> import rexp
    >>> rexp.compat.TestOutput._fields
    ('N', 'cv01', 'cv05', 'cv10', 'T_n', 'B', 'p_value', 'T_reps')
    """

    N: int
    cv01: float
    cv05: float
    cv10: float
    T_n: float
    B: int
    p_value: float
    T_reps: Floats

    def __getitem__(self, key: Any) -> Any:
        return getattr(self, key) if isinstance(key, str) else tuple.__getitem__(self, key)


def test(
    Y_tilde: Columns,
    D: Columns,
    X: Columns = None,
    weights: Columns = None,
    generalized: str | None = "No",
    nbCores: int | None = 1,
    tuningParam: Mapping[str, Any] | None = None,
    *,
    seed: Seed = None,
) -> TestOutput:
    """
    RationalExp's ``test``: print its report, and return its list.

    Parameters
    ----------
    Y_tilde, D : array_like
        The stacked values, and 1 for the outcomes.
    X : array_like, optional
        Covariates. Constant columns are ignored, since R's default is a column of ones.
    weights : array_like, optional
    generalized : {"No", "Add", "Mult"}
        One aggregate shock, common to all rows.
    nbCores : int
    tuningParam : dict, optional
        Any of ``p``, ``epsilon``, ``B``, ``c``, ``kappa`` and ``y_grid``.
    seed : int, optional
        In place of ``set.seed``.

    Examples
    --------
    >>> import rexp
    >>> data = rexp.datasets.simulate_dgm(seed=0)
    >>> res = rexp.compat.test(data["y"], data["D"], seed=0)
    Conditional Moment Inequalities Test   Number of obs : 2400
    Test Statistic : ...
    """
    check_choice("generalized", generalized, (*_SHOCKS, None))
    shock = _SHOCKS[generalized or "No"]
    options: dict[str, Any] = {}
    for key, value in (tuningParam or {}).items():
        check_choice("A key of tuningParam", key, tuple(_TUNING))
        if value is not None:
            options[_TUNING[key]] = np.atleast_1d(value) if key == "y_grid" else value
    if isinstance(draws := options.get("n_boot"), float) and draws.is_integer():
        options["n_boot"] = int(draws)
    if X is not None:
        varying = as_frame(X, "X").loc[:, lambda frame: frame.nunique(dropna=False) > 1]
        X = varying if isinstance(X, pd.Series | pd.DataFrame) else varying.to_numpy()
    shock_by = shock and "1"
    model = RETest(Y_tilde, D, X, weights=weights, shock=shock, shock_by=shock_by, missing="raise")
    if "grid" not in options:  # R places it before the shock is removed
        values = to_floats(as_series(Y_tilde, "Y_tilde"))
        options["grid"] = np.quantile(values, np.linspace(0, 1, 30))
    res = model.fit(seed=seed, n_jobs=1 if nbCores is None else nbCores, **options)
    dimension = len(model._samples.sample.covariates.continuous_names)
    resolutions = range(1, default_r_max(res.nobs, dimension) + 1)
    scale = sum(1 / (r**2 + 100) for r in resolutions) if dimension else 2
    cv10, cv05, cv01 = (res.critical_values / scale).tolist()
    statistic, draws = res.statistic / scale, res.bootstrap_distribution / scale
    print(
        f"Conditional Moment Inequalities Test   Number of obs : {res.nobs}",
        f"Test Statistic : {statistic:.7g}",
        f"Critical Value (1%) {cv01:.7g}",
        f"Critical Value (5%) {cv05:.7g}",
        f"Critical Value (10%) {cv10:.7g}",
        f"p-value : {res.pvalue:.7g}",
        sep="\n",
    )
    return TestOutput(res.nobs, cv01, cv05, cv10, statistic, res.n_boot, res.pvalue, draws)


# Not a unit test, wherever it is imported.
test.__test__ = TestOutput.__test__ = False  # type: ignore[attr-defined]


def estimDev(psi: Columns, y: Columns, *, like_r: bool = False) -> Callable[[Columns], Any]:
    """
    RationalExp's ``estimDev``: return the function ĝ*.

    Parameters
    ----------
    psi, y : array_like
        Beliefs and outcomes. Their lengths may differ.
    like_r : bool
        Reproduce R's numbers. R first shifts the outcomes to the mean of beliefs, which hides
        any average bias, and joins the points by lines. The default follows the paper.

    Examples
    --------
    >>> import rexp
    >>> rexp.compat.estimDev([1, 2, 3], [11, 12, 13])([1, 2, 3])
    array([11., 12., 13.])
    """
    shock = "additive" if like_r else None
    res = MinimalDeviation.from_samples(y, psi, shock=shock, missing="raise").fit(n_boot=0)
    if not like_r:
        return res.predict
    beliefs = np.unique(psi)
    return partial(np.interp, xp=beliefs, fp=res.predict(beliefs))


def fhhps(
    Y1: Columns,
    Y2: Columns,
    X1: Columns,
    X2: Columns,
    Z1: Columns = None,
    Z2: Columns = None,
    shocks_bw: float = 0.1,
    mean_bw1: float = 0.1,
    mean_bw2: float = 0.1,
    cov_bw1: float = 0.1,
    cov_bw2: float = 0.1,
    mean_rcond_bnd: float = 0.1,
    cov_rcond_bnd: float = 0.1,
    q1_low: float = 0.01,
    q1_high: float = 0.99,
    q2_low: float = 0.0,
    q2_high: float = 0.98,
) -> dict[str, Any]:
    """
    The FHHPS manual's ``fhhps``. `rexp.panel.RandomCoefficients` is far more accurate.

    Parameters
    ----------
    Y1, Y2, X1, X2, Z1, Z2 : array_like
        The outcome, the regressor and any controls, in each period.
    shocks_bw : float
        The bandwidth in X₂ − X₁ of the regressions for the shocks.
    mean_bw1, mean_bw2, cov_bw1, cov_bw2 : float
        The bandwidths of the kernel regressions for first and second moments, at a unit's own
        regressors (1) and at X₁ = X₂ (2).
    mean_rcond_bnd, cov_rcond_bnd : float
        Units whose matrix has a lower reciprocal condition number are left out.
    q1_low, q1_high, q2_low, q2_high : float
        Conditional first and second moments beyond these quantiles are left out.

    Returns
    -------
    dict
        ``shock_means``, ``shock_variances``, ``shock_covariance``, ``random_coeff_means``,
        ``random_coeff_variances`` and ``random_coeff_covariance``; with controls, also
        ``beta1`` and ``beta2``.

    Examples
    --------
    >>> import rexp
    >>> wide = rexp.datasets.simulate_fhhps(1000, seed=0).pivot(index="id", columns="t")
    >>> y, x = wide["y"], wide["x"]
    >>> res = rexp.compat.fhhps(y[1], y[2], x[1], x[2], shocks_bw=0.5)
    >>> res["random_coeff_means"].round()
    array([1., 2.])
    """
    model = RandomCoefficients(Y1, Y2, X1, X2, Z1, Z2, missing="raise")
    params = model.fit(
        n_boot=0,
        method="manual",
        shocks_bw=shocks_bw,
        mean_bw1=mean_bw1,
        mean_bw2=mean_bw2,
        cov_bw1=cov_bw1,
        cov_bw2=cov_bw2,
        mean_rcond_bnd=mean_rcond_bnd,
        cov_rcond_bnd=cov_rcond_bnd,
        q1_low=q1_low,
        q1_high=q1_high,
        q2_low=q2_low,
        q2_high=q2_high,
    ).params.to_numpy(copy=True)
    output: dict[str, Any] = {}
    for name, own in ("shock", params[:5]), ("random_coeff", params[5:10]):
        output |= {
            f"{name}_means": own[:2],
            f"{name}_variances": own[2:4],
            f"{name}_covariance": float(own[4]),
        }
    if Z1 is not None:
        output["beta1"], output["beta2"] = np.split(params[10:], 2)
    return output
