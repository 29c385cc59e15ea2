"""The calibration of Kaplan and Violante (2010), which IZA section 6.3 follows."""

from typing import Any

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from rexp._typing import Floats
from rexp.lifecycle.economy import Economy

_WORKING_YEARS = 35
#: Log net earnings, before shocks, as a polynomial in the years of experience.
_LOG_EARNINGS = 9.64662864, 0.07861204, -0.00401734, 0.00012114, -0.00000174
#: The chance of surviving a year of retirement, in the first and the last of each five years.
_SURVIVAL = (0.977, 0.977), (0.969, 0.957), (0.951, 0.932), (0.921, 0.882), (0.872, 0.844)
_SURVIVAL_WHEN_OLDER, _OLDER_YEARS = 0.837, 9
#: The top rate and the curvature of the tax, and the share of gross earnings that it takes.
_TOP_RATE, _CURVATURE, _TAX_SHARE = 0.258, 0.768, 0.2
#: Earnings count toward the pension up to this multiple of their mean, and this share is taxed.
_CAP, _TAXED = 2.2, 0.85
#: Their target of 2.5 is over income before tax, with interest. This is over net income, without.
_WEALTH_INCOME_RATIO = 3.33


def kaplan_violante() -> dict[str, Any]:
    """
    Return the options of `LifeCycleModel` that follow the calibration of Kaplan and Violante.

    They give the earnings profile, its scale, survival, the pension and the wealth target. With
    them, the model reproduces the rational row of IZA Table 3. Nothing is fitted to that table.

    Notes
    -----
    The figures are from a third party's copy of their program, lionup/abbg at commit 8bff1d4. Three
    things are approximate. Survival is a straight line within each five years of retirement. Their
    pension is on each year's capped gross earnings; ours is on average net earnings, and equals
    theirs at its bends for someone whose earnings never change. Their wealth of 2.5 times income
    before tax, with interest, is taken to be 3.33 times net earnings and pensions.

    References
    ----------
    Kaplan and Violante (2010), "How much consumption insurance beyond self-insurance?", American
    Economic Journal: Macroeconomics 2(4).

    Examples
    --------
    >>> from rexp.lifecycle import LifeCycleModel, kaplan_violante
    >>> round(LifeCycleModel("zero", **kaplan_violante()).economy.mean_income)
    35024
    """
    economy = Economy(working_years=_WORKING_YEARS)
    medians = np.exp(np.polynomial.polynomial.polyval(np.arange(_WORKING_YEARS), _LOG_EARNINGS))
    nodes, chances = hermegauss(40)
    spreads = np.sqrt(economy.permanent_variance + economy.var_transitory)
    earnings = medians[:, None] * np.exp(spreads[:, None] * nodes)
    shares = np.broadcast_to(chances / chances.sum() / _WORKING_YEARS, earnings.shape)
    retired = np.concatenate([np.linspace(*ends, 5) for ends in _SURVIVAL]).tolist()
    return {
        "working_years": _WORKING_YEARS,
        "earnings_profile": medians.tolist(),
        "mean_income": float(np.sum(shares * earnings)),
        "survival_rates": [1.0] * _WORKING_YEARS + retired + [_SURVIVAL_WHEN_OLDER] * _OLDER_YEARS,
        **_net_pension(economy, earnings.ravel() / np.sum(shares * earnings), shares.ravel()),
        "wealth_income_ratio": _WEALTH_INCOME_RATIO,
    }


def _net_pension(economy: Economy, net: Floats, shares: Floats) -> dict[str, Any]:
    """Return the options of a pension after tax, on ``net`` earnings whose mean is one."""
    from scipy.optimize import brentq

    def after_tax(gross: Floats, scale: float) -> Floats:
        return gross - _TOP_RATE * (gross - (gross**-_CURVATURE + scale) ** (-1 / _CURVATURE))

    def mean_gross(scale: float) -> float:
        gross = np.geomspace(net.min(), 2 * net.max(), 20_000)
        return float(shares @ np.interp(net, after_tax(gross, scale), gross))

    mean = 1 / (1 - _TAX_SHARE)
    scale = brentq(lambda own: mean_gross(own) - mean, 1e-3, 1e3)
    bends = np.array([*economy.pension_bends, _CAP])
    pensions = mean * economy.pension(bends)
    pensions += after_tax(_TAXED * pensions, scale) - _TAXED * pensions
    earned, paid = np.append(0, after_tax(mean * bends, scale)), np.append(0, pensions)
    return {
        "pension_bends": tuple(earned[1:].tolist()),
        "pension_rates": (*(np.diff(paid) / np.diff(earned)).tolist(), 0.0),
        "replacement_rate": float(np.interp(1, earned, paid)),
    }
