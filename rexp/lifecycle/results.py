"""The results of the life-cycle model."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rexp._typing import Bools, Floats
from rexp.lifecycle.economy import Economy
from rexp.reporting import formats
from rexp.reporting.plots import finish, panels
from rexp.reporting.results import Comparable, estimates
from rexp.reporting.summary import Summary, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class LifeCycleResults(Comparable):
    """
    What `LifeCycleModel.fit` returns.

    Attributes
    ----------
    beta, wealth_income_ratio : float
    consumption, assets, income : ndarray
        Households × periods, in dollars. Assets are those held at the start of the period.
    permanent_shocks, transitory_shocks : ndarray
        Households × working years.

    Examples
    --------
    >>> import rexp
    >>> res = rexp.lifecycle.LifeCycleModel("natural").fit(n_households=1000, seed=0)
    >>> bool(res.insurance["permanent"] < res.insurance["transitory"])
    True
    """

    beta: float
    wealth_income_ratio: float
    borrowing: str
    economy: Economy
    consumption: Floats
    assets: Floats
    income: Floats
    permanent_shocks: Floats
    transitory_shocks: Floats
    _rational: bool
    _euler_errors: Floats

    @property
    def insurance(self) -> pd.Series:
        """1 − Cov(Δ ln C, shock) / V(shock) over working ages, for each kind of shock."""
        return pd.Series(self._insurance(slice(None)), name="insurance")

    @property
    def insurance_by_age(self) -> pd.DataFrame:
        """The same coefficients at each working age after the first."""
        ages = pd.Index(self.economy.ages[1 : self.economy.working_years], name="age")
        return pd.DataFrame([self._insurance(slice(t, t + 1)) for t in range(len(ages))], ages)

    @property
    def net_worth(self) -> pd.Series:
        """Mean assets at each age, in dollars."""
        return pd.Series(
            self.assets.mean(axis=0), pd.Index(self.economy.ages, name="age"), name="net_worth"
        )

    @property
    def euler_errors(self) -> pd.Series:
        """The mean and largest relative error of unconstrained consumption, in 100 households."""
        errors = self._euler_errors if len(self._euler_errors) else np.zeros(1)
        return pd.Series({"mean": errors.mean(), "max": errors.max()}, name="euler_error")

    def summary(self) -> Summary:
        """The calibration, the insurance coefficients and the accuracy."""
        errors, shown = self.euler_errors, self.insurance_by_age.iloc[3::10]
        facts = [
            ("Borrowing limit", self.borrowing),
            ("Beliefs", "rational" if self._rational else "subjective"),
            ("Households", f"{len(self.assets):,}"),
            ("β", f"{self.beta:.4f}"),
            ("Wealth-income ratio", f"{self.wealth_income_ratio:.3f}"),
            ("Euler error, mean and max", f"{errors['mean']:.1e}, {errors['max']:.1e}"),
        ]
        frame = pd.concat(
            [self.insurance.to_frame("All ages").T, shown.rename(index="Age {}".format)]
        )
        columns = {name: (f"{name.title()} shock", formats.decimals) for name in frame}
        floor = self.economy.consumption_floor * self.economy.mean_income
        notes = [
            "An insurance coefficient is the share of a shock that does not reach consumption. "
            f"They leave out the {1 - self._growth(slice(None))[1].mean():.1%} of working years "
            f"that start or end with consumption below {floor:,.0f}.",
            f"Consumption is negative in {np.mean(self.consumption < 0):.1%} of all years, and "
            f"above the bliss point in {np.mean(self.consumption > self.economy.bliss):.1%}.",
        ]
        return Summary("Life-cycle model", facts, [Table.of(frame, columns, "Insurance")], notes)

    def plot(self, ax: Any = None, label: str | None = None) -> "Figure":
        """
        Plot the two insurance coefficients and net worth, by age.

        Parameters
        ----------
        ax : sequence of three Axes, optional
            Pass an earlier figure's ``axes`` to compare fits.
        label : str, optional
            The fit's name in the legend.
        """
        figure, axes = panels(ax, 3)
        by_age = self.insurance_by_age
        label = label or ("Rational expectations" if self._rational else "Subjective beliefs")
        curves = [
            (by_age[name], f"Insurance against {name} shocks", "Coefficient") for name in by_age
        ]
        curves.append((self.net_worth, "Net worth", "Mean, in dollars"))
        for own, (curve, title, unit) in zip(axes, curves, strict=True):
            own.plot(curve, label=formats.plot_text(label))
            finish(own, title, "Age", unit)
        return figure

    def _growth(self, years: slice) -> tuple[Floats, Bools]:
        """Δ ln C in some of the working years after the first, and where it is defined."""
        economy = self.economy
        working = self.consumption[:, : economy.working_years]
        before, after = working[:, :-1][:, years], working[:, 1:][:, years]
        usable = np.minimum(before, after) >= economy.consumption_floor * economy.mean_income
        return np.log(after[usable] / before[usable]), usable

    def _insurance(self, years: slice) -> dict[str, float]:
        growth, usable = self._growth(years)
        if len(growth) < 3:
            raise ValueError(
                "At some age nearly all consumption is below consumption_floor, so insurance "
                "coefficients are not defined. Check beta, and the units of the beliefs."
            )
        coefficients = {}
        for name, shocks in (
            ("permanent", self.permanent_shocks),
            ("transitory", self.transitory_shocks),
        ):
            shock = shocks[:, 1:][:, years][usable]
            coefficients[name] = float(1 - np.mean(growth * (shock - shock.mean())) / shock.var())
        return coefficients

    def _column(self) -> tuple[str, pd.DataFrame, dict[str, Any]]:
        names = [*(f"Insurance, {name}" for name in self.insurance.index), "β"]
        facts = {"Borrowing limit": self.borrowing, "N": len(self.assets)}
        return "Consumption", estimates(names, [*self.insurance, self.beta]), facts
