"""The parameters of the life-cycle model, and the earnings, pensions and survival they imply."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial.hermite_e import hermegauss

from rexp._cautions import Caution, warn
from rexp._checks import Refusal, check_count, check_number
from rexp._typing import Columns, Floats
from rexp.frames.columns import to_floats
from rexp.frames.libraries import as_series

US_SURVIVAL = (
    (60, 85.89),
    (65, 80.08),
    (70, 72.29),
    (75, 61.52),
    (80, 48.13),
    (85, 32.33),
    (95, 0),
)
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


@dataclass(frozen=True)
class Economy:
    """
    The parameters of `LifeCycleModel`, which takes any of them as keywords.

    Parameters
    ----------
    first_age, working_years, years : int
        The age of the first period, the years of work, and the longest life in the model.
    interest : float
    bliss : float
        The C* of the utility −(C* − C)²/2, in dollars.
    mean_income : float
        Mean earnings over working ages, in the same dollars as ``bliss`` and the beliefs.
    var_permanent, var_transitory, var_initial : float
        The variances of the log shocks η and ε, and of the initial permanent component.
    peak_year, peak_ratio, final_ratio : float
        Median earnings peak after ``peak_year`` years at ``peak_ratio`` times their first
        value, and end at ``final_ratio`` times the peak. Their log is quadratic on each side.
    pension_rates, pension_bends : tuple of float
        The marginal pension on average lifetime earnings, and where it changes, as multiples
        of ``mean_income``.
    replacement_rate : float
        The mean earner's pension as a share of earnings, to which the rates are scaled.
    survival_table : tuple of (age, survivors)
        Joined by lines, and rescaled so that everyone lives until retirement.
    wealth_income_ratio : float
        The target for β: aggregate assets over aggregate earnings and pensions.
    consumption_floor : float
        Insurance coefficients use log consumption, so they leave out the years in which it is
        below this share of ``mean_income``.
    earnings_profile : array_like, optional
        Your own median earnings in each working year, in any unit, in place of the peak's
        parameters. A Series or dict is matched by age.
    survival_rates : array_like, optional
        Your own chance of living from each age to the next, in place of ``survival_table``.
        There is one for each year but the last; a Series or dict is matched by age.

    Examples
    --------
    >>> import rexp
    >>> rexp.lifecycle.Economy(mean_income=60_000).ages[[0, -1]].tolist()
    [25, 94]
    """

    first_age: int = 25
    working_years: int = 34
    years: int = 70
    interest: float = 0.03
    bliss: float = 200_000.0
    mean_income: float = 50_000.0
    var_permanent: float = 0.02
    var_transitory: float = 0.05
    var_initial: float = 0.15
    peak_year: float = 21.0
    peak_ratio: float = 2.0
    final_ratio: float = 0.8
    pension_rates: tuple[float, ...] = (0.90, 0.32, 0.15)
    pension_bends: tuple[float, ...] = (0.18, 1.10)
    replacement_rate: float = 0.45
    survival_table: tuple[tuple[float, float], ...] = US_SURVIVAL
    wealth_income_ratio: float = 2.5
    consumption_floor: float = 0.05
    earnings_profile: Columns = None
    survival_rates: Columns = None

    def __post_init__(self) -> None:
        check_count("first_age", self.first_age, 0)
        check_count("years", self.years, check_count("working_years", self.working_years, 2) + 1)
        check_number("interest", self.interest, -0.5, 1)
        check_number("wealth_income_ratio", self.wealth_income_ratio)
        for name, size, most in (
            ("earnings_profile", self.working_years, np.inf),
            ("survival_rates", self.years - 1, 1),
        ):
            if getattr(self, name) is not None:
                object.__setattr__(
                    self, name, _by_age(name, getattr(self, name), self.ages[:size], most)
                )
        if self.earnings_profile is None:
            check_number("peak_year", self.peak_year, 0, self.working_years - 1, strict=True)
        for name in ("var_permanent", "var_transitory", "var_initial"):
            check_number(name, getattr(self, name), 0, 2, strict=True)
        for name in (
            "bliss",
            "mean_income",
            "peak_ratio",
            "final_ratio",
            "replacement_rate",
            "consumption_floor",
        ):
            check_number(name, getattr(self, name), 0, strict=True)
        rates, edges = np.array(self.pension_rates), np.array([0, *self.pension_bends])
        if len(rates) != len(edges) or not (
            (rates >= 0).all() and rates[0] > 0 and (np.diff(edges) > 0).all()
        ):
            raise Refusal("pension_bends must rise, and pension_rates be positive and one longer.")
        ages, alive = np.transpose(self.survival_table)
        if self.survival_rates is None and not (
            (np.diff(ages) > 0).all()
            and (np.diff(alive) <= 0).all()
            and np.interp(self.ages[-1], ages, alive) > 0
        ):
            raise Refusal(
                f"survival_table must fall with age, and leave someone alive at {self.ages[-1]}."
            )
        if self.survival_rates and (retiring := self.survival[self.working_years]) < 0.5:
            warn(
                Caution(
                    "survival rates",
                    f"With these survival_rates, {retiring:.0%} live to retire.",
                    "They are chances of "
                    "living one more year, not death rates or shares still alive.",
                )
            )

    @property
    def ages(self) -> np.ndarray:
        """The age in each period."""
        return self.first_age + np.arange(self.years)

    @cached_property
    def survival(self) -> Floats:
        """The paper's ξ: the chance of living to each period."""
        if self.survival_rates is not None:
            return np.cumprod([1.0, *self.survival_rates])
        ages, alive = np.transpose(self.survival_table)
        alive = np.interp(self.ages, ages, alive)
        return np.minimum(alive / alive[self.working_years - 1], 1)

    @property
    def permanent_variance(self) -> Floats:
        """The variance of the permanent component z in each working year, after its shock."""
        return self.var_initial + self.var_permanent * np.arange(1, self.working_years + 1)

    @cached_property
    def profile(self) -> Floats:
        """Median earnings in each working year, exp κ, as multiples of ``mean_income``."""
        if self.earnings_profile is None:
            distance = np.arange(self.working_years) - self.peak_year
            rising = -np.log(self.peak_ratio) * (distance / distance[0]) ** 2
            falling = np.log(self.final_ratio) * (distance / distance[-1]) ** 2
            shape = np.exp(np.where(distance < 0, rising, falling))
        else:
            shape = np.array(self.earnings_profile)
        return shape / np.mean(shape * np.exp((self.permanent_variance + self.var_transitory) / 2))

    @property
    def expected_profile(self) -> Floats:
        """Expected earnings in each year, for a permanent level of one in the year before."""
        return self.profile * np.exp((self.var_permanent + self.var_transitory) / 2)

    def pension(self, average: Floats) -> Floats:
        """The pension on average lifetime earnings, both as multiples of ``mean_income``."""
        edges, steps = [0, *self.pension_bends], np.diff([0, *self.pension_rates])

        def schedule(x: Floats | float) -> Floats:
            return np.maximum(np.subtract.outer(x, edges), 0) @ steps

        return self.replacement_rate * schedule(average) / schedule(1.0)


def _by_age(name: str, given: Columns, ages: np.ndarray, most: float) -> tuple[float, ...]:
    series = pd.Series(given, name=name) if isinstance(given, Mapping) else as_series(given, name)
    if not series.index.equals(pd.RangeIndex(len(ages))):
        series = series.reindex(ages)
    values = to_floats(series)
    if not ((values > 0) & (values <= most)).all():
        bound = "" if np.isinf(most) else f" of at most {most:g}"
        raise Refusal(
            f"{name} needs a positive value{bound} for each of the {len(ages)} ages from "
            f"{ages[0]} to {ages[-1]}. Give them in order, or as a Series indexed by age."
        )
    return tuple(values.tolist())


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
