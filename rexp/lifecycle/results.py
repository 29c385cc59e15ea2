"""The results of the life-cycle model."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rexp._checks import Refusal, check_alpha
from rexp._typing import Bools, Figure, Floats
from rexp.frames.columns import to_floats
from rexp.lifecycle.economy import Economy
from rexp.reporting import formats
from rexp.reporting.options import listed
from rexp.reporting.paper import Paper
from rexp.reporting.plots import GREY, finish, panels
from rexp.reporting.results import Comparable, estimates
from rexp.reporting.summary import Summary
from rexp.reporting.table import Table
from rexp.resampling.inference import percentile_interval, require_draws


class Profiles(NamedTuple):
    """What is kept of a draw: the coefficients and β, and the three curves by age."""

    overall: Floats
    permanent: Floats
    transitory: Floats
    net_worth: Floats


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
    borrowing: str | float
    economy: Economy
    consumption: Floats
    assets: Floats
    income: Floats
    permanent_shocks: Floats
    transitory_shocks: Floats
    _rational: bool
    _euler_errors: Floats = field(default_factory=lambda: np.empty(0))
    _draws: tuple[Profiles, ...] = ()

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

    @property
    def bootstrap_distribution(self) -> pd.DataFrame:
        """The insurance coefficients and β under each draw of the pseudo-beliefs."""
        draws = np.reshape([draw.overall for draw in self._draws], (-1, 3))
        return pd.DataFrame(draws, columns=["permanent", "transitory", "beta"])

    def bands(self, alpha: float = 0.05) -> pd.DataFrame:
        """
        Percentile intervals at each age, from the draws of the pseudo-beliefs: IZA Figure 7.

        Parameters
        ----------
        alpha : float

        Returns
        -------
        DataFrame
            Columns ``lower`` and ``upper``, indexed by the curve (``permanent``, ``transitory``
            or ``net_worth``) and the age.
        """
        require_draws(np.empty(len(self._draws)))
        frames = {}
        for name, curve in self._curves().items():
            limits = percentile_interval(
                np.array([getattr(d, name) for d in self._draws]), check_alpha(alpha)
            )
            frames[name] = pd.DataFrame(limits.T, curve.index, ["lower", "upper"])
        return pd.concat(frames, names=["curve"])

    def summary(self) -> Summary:
        """The calibration, the insurance coefficients and the accuracy."""
        errors, shown = self.euler_errors, self.insurance_by_age.iloc[3::10]
        facts = [
            ("Borrowing limit", listed(self.borrowing)),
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
        if len(self._draws) > 1:
            errors = self.bootstrap_distribution.std().map(formats.decimals)
            notes.append(
                f"Standard errors from {len(self._draws):,} draws of the pseudo-beliefs: "
                f"{errors['permanent']} and {errors['transitory']} over all ages, and "
                f"{errors['beta']} for β."
            )
        table, paper = Table.of(frame, columns, "Insurance"), Paper(" ".join(notes[::2]))
        return Summary("Life-cycle model", facts, [table], notes, paper=paper)

    def plot(self, ax: Any = None, label: str | None = None, *, observed: Any = None) -> "Figure":
        """
        Plot the two insurance coefficients and net worth by age, with any 95% `bands`.

        Parameters
        ----------
        ax : sequence of three Axes, optional
            Pass an earlier figure's ``axes`` to compare fits.
        label : str, optional
            The fit's name in the legend.
        observed : Series or dict, optional
            Mean net worth in some data, in dollars, by age: the dotted line of IZA Figure 8.
        """
        figure, axes = panels(ax, 3)
        label = label or ("Rational expectations" if self._rational else "Subjective beliefs")
        if observed is not None:
            if not isinstance(observed, pd.Series | Mapping):
                raise Refusal("observed must be a Series or a dict of net worth, indexed by age.")
            wealth = pd.Series(observed, name="observed").sort_index()
            axes[-1].plot(wealth.index, to_floats(wealth), ":", color=GREY, label="Observed")
        bands = self.bands() if len(self._draws) > 1 else None
        for own, (name, curve) in zip(axes, self._curves().items(), strict=True):
            fits = sum(line.get_label() != "Observed" for line in own.lines)
            dashes = ("-", "--", "-.")[fits % 3]
            (line,) = own.plot(curve, dashes, label=formats.plot_text(label))
            if bands is not None:
                own.fill_between(
                    curve.index,
                    *bands.loc[name].T.to_numpy(),
                    color=line.get_color(),
                    alpha=0.2,
                    lw=0,
                )
            if name == "net_worth":
                finish(own, "Net worth", "Age", "Mean, in dollars")
            else:
                finish(own, f"Insurance against {name} shocks", "Age", "Coefficient")
        return figure

    def _curves(self) -> dict[str, pd.Series]:
        return dict(self.insurance_by_age.items()) | {"net_worth": self.net_worth}

    def _profiles(self) -> Profiles:
        curves = (curve.to_numpy() for curve in self._curves().values())
        return Profiles._make([np.append(self.insurance, self.beta), *curves])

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
            raise Refusal(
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
        facts = {"Borrowing limit": listed(self.borrowing), "N": len(self.assets)}
        errors = self.bootstrap_distribution.std().to_numpy()
        return "Consumption", estimates(names, [*self.insurance, self.beta], errors), facts
