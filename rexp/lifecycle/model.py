"""The life-cycle model, and the calibration of its discount factor."""

from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

import numpy as np
from scipy.optimize import brentq

from rexp._typing import Floats, Seed
from rexp.data.checks import check_choice, check_count, check_memory, check_number
from rexp.lifecycle.economy import Economy
from rexp.lifecycle.households import Households, draw_incomes
from rexp.lifecycle.results import LifeCycleResults
from rexp.lifecycle.solver import BeliefMap, Solver
from rexp.resampling.seeds import generator

#: The discount factors among which the calibration searches.
BETA_RANGE = (0.8, 1.1)


class LifeCycleModel:
    """
    Consumption over the life cycle, with quadratic utility and subjective income expectations.

    Earnings have permanent and transitory shocks, and give way to a pension. Households see
    this period's shocks, plan with their beliefs, and receive their true income.

    Parameters
    ----------
    borrowing : {"zero", "natural"}
        No debt, or any debt that is repaid by the end of life.
    beliefs : callable, optional
        Maps an array of rational expectations of next year's earnings, in dollars, to the
        subjective ones. A fit of `rexp.PseudoBeliefs` is such a map. By default, rational.
    **parameters
        Any parameter of `Economy`.

    References
    ----------
    D'Haultfœuille, Gaillac and Maurel (2018), section 6.3.

    Examples
    --------
    >>> import rexp
    >>> res = rexp.lifecycle.LifeCycleModel("natural").fit(n_households=1000, seed=0)
    >>> round(res.wealth_income_ratio, 2)
    2.5
    """

    def __init__(
        self, borrowing: str = "zero", beliefs: BeliefMap | None = None, **parameters: Any
    ) -> None:
        check_choice("borrowing", borrowing, ("zero", "natural"))
        if beliefs is not None and not callable(beliefs):
            raise ValueError(
                "beliefs must be a function, or what PseudoBeliefs(...).fit() returns."
            )
        self.borrowing, self.beliefs, self.economy = borrowing, beliefs, Economy(**parameters)

    def rational_expectations(self) -> dict[int, Any]:
        """The law of expected earnings at each working age, as `rexp.PseudoBeliefs` takes it."""
        from scipy.stats import lognorm

        economy = self.economy
        spreads = np.sqrt(economy.permanent_variance - economy.var_permanent)
        medians = economy.mean_income * economy.expected_profile
        laws = (lognorm(s, scale=median) for s, median in zip(spreads, medians, strict=True))
        return dict(zip(economy.ages.tolist(), laws, strict=False))

    def fit(
        self,
        n_households: int = 10_000,
        seed: Seed = None,
        *,
        beta: float | None = None,
        refine: int = 1,
    ) -> LifeCycleResults:
        """
        Calibrate β to the wealth-income target, and simulate households.

        Parameters
        ----------
        n_households : int
        seed : int, Generator or SeedSequence, optional
            One seed gives the same incomes under any beliefs and borrowing limit.
        beta : float, optional
            Use this discount factor instead of calibrating one.
        refine : int
            Multiplies the size of every grid and quadrature, to check the accuracy.

        Returns
        -------
        LifeCycleResults
        """
        economy = self.economy
        n, refine = check_count("n_households", n_households, 100), check_count("refine", refine, 1)
        check_memory(
            economy.working_years * (60 * n + 170_000 * refine**4),
            f"n_households={n:,} with refine={refine}",
            "Lower one of them.",
        )
        solver = Solver(economy, self.borrowing, self.beliefs, refine)
        incomes = draw_incomes(economy, n, generator(seed))
        households = Households(solver, incomes)

        @lru_cache(maxsize=2)
        def run(beta: float) -> tuple[list[Floats], Floats, Floats]:
            policies = solver.solve(beta)
            return policies, *households.simulate(policies)

        if beta is None:
            beta = _calibrate(cache(lambda b: households.wealth_income_ratio(run(b)[2])), economy)
        policies, consumption, assets = run(check_number("beta", beta, 0, 2, strict=True))
        return LifeCycleResults(
            beta=beta,
            wealth_income_ratio=households.wealth_income_ratio(assets),
            borrowing=self.borrowing,
            economy=economy,
            consumption=consumption.T * economy.mean_income,
            assets=assets.T * economy.mean_income,
            income=incomes.income.T * economy.mean_income,
            permanent_shocks=incomes.permanent.T,
            transitory_shocks=incomes.transitory.T,
            _rational=self.beliefs is None,
            _euler_errors=households.euler_errors(beta, policies, consumption, assets),
        )


def _calibrate(ratio: Callable[[float], float], economy: Economy) -> float:
    """Walk from the β of flat consumption until the target is passed, then close in."""
    target, (lowest, highest) = economy.wealth_income_ratio, BETA_RANGE

    def miss(beta: float) -> float:
        gap = ratio(beta) - target
        return 0.0 if abs(gap) < 1e-4 else gap

    near = min(max(1 / (1 + economy.interest), lowest), highest)
    step = -0.003 * np.sign(miss(near))
    while step:
        far = min(max(near + step, lowest), highest)
        if miss(near) * miss(far) <= 0:
            return float(brentq(miss, near, far, xtol=1e-10))
        if far in BETA_RANGE:
            raise ValueError(
                f"No β from {lowest} to {highest} gives a wealth-income ratio of {target:g}: at "
                f"β = {far} it is {ratio(far):.3g}. Change wealth_income_ratio or the beliefs, or "
                "check that mean_income lies well below bliss."
            )
        # Aim a little past where a straight line would meet the target.
        gain = 1 - miss(far) / miss(near)
        near, step = far, step * (min(1.3 * (1 - gain) / gain, 6) if gain > 0 else 6)
    return near
