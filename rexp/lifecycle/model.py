"""The life-cycle model, and the calibration of its discount factor."""

import math
import numbers
from collections.abc import Callable
from dataclasses import replace
from functools import cache, lru_cache, partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from rexp._checks import Refusal, check_choice, check_count, check_memory, check_number
from rexp._typing import Floats, Progress, Seed
from rexp.lifecycle.economy import Economy
from rexp.lifecycle.households import Households, Incomes, draw_incomes
from rexp.lifecycle.results import LifeCycleResults, Profiles
from rexp.lifecycle.solver import BeliefMap, Solver
from rexp.reporting.results import Fit
from rexp.resampling.bootstrap import generator
from rexp.resampling.parallel import run_tasks

_BATCHES = 32
_LIMITS = {"zero": 0.0, "natural": -math.inf}
#: The discount factors among which the calibration searches.
BETA_RANGE = (0.8, 1.1)
_SECANT_STEPS = 6
#: With mean income at this share of the bliss point, many households have nothing to save for.
_NEAR_BLISS = 0.4


class Start(NamedTuple):
    """A nearby model's β, and the slope there of its wealth-income ratio."""

    beta: float
    slope: float


def recalibrate(ratio: Callable[[float], float], economy: Economy, start: Start) -> float:
    """Secant steps from a nearby solution. A ratio within 0.002 leaves β right to about 2e-5."""
    beta, slope = start
    for _ in range(_SECANT_STEPS):
        miss = ratio(beta) - economy.wealth_income_ratio
        if abs(miss) < 2e-3:
            return beta
        after = beta - miss / slope
        if slope <= 0 or not BETA_RANGE[0] < after < BETA_RANGE[1]:
            break
        beta, slope = after, (ratio(after) - ratio(beta)) / (after - beta) or slope
    return calibrate(ratio, economy)


def calibrate(ratio: Callable[[float], float], economy: Economy) -> float:
    """Walk from the β of flat consumption until the target is passed, then close in."""
    from scipy.optimize import brentq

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
            raise _no_beta(economy, far, ratio(far))
        # Aim a little past where a straight line would meet the target.
        gain = 1 - miss(far) / miss(near)
        near, step = far, step * (min(1.3 * (1 - gain) / gain, 6) if gain > 0 else 6)
    return near


def _no_beta(economy: Economy, beta: float, ratio: float) -> Refusal:
    failure = (
        f"No β from {BETA_RANGE[0]} to {BETA_RANGE[1]} gives a wealth-income ratio of "
        f"{economy.wealth_income_ratio:g}: at β = {beta} it is {ratio:.3g}."
    )
    if economy.mean_income < _NEAR_BLISS * economy.bliss:
        return Refusal(f"{failure} Change wealth_income_ratio or the beliefs.")
    return Refusal(
        f"Incomes are too near the bliss point: mean_income is {economy.mean_income:,.0f}, and "
        f"bliss {economy.bliss:,.0f}. Raise bliss, or put both in the same dollars. {failure}"
    )


class LifeCycleModel:
    """
    Consumption over the life cycle, with quadratic utility and subjective income expectations.

    Earnings have permanent and transitory shocks, and give way to a pension. Households see
    this period's shocks, plan with their beliefs, and receive their true income.

    Parameters
    ----------
    borrowing : {"zero", "natural"} or float
        No debt; any debt that is repaid by the end of life; or the least assets that a household
        may hold, in dollars, such as -10_000. That is the limit of IZA (11).
    beliefs : callable, optional
        Maps an array of rational expectations of next year's earnings, in dollars, to the
        subjective ones. A fit of `rexp.PseudoBeliefs` is such a map. By default, rational.
    **parameters
        Any parameter of `Economy`. `kaplan_violante` gives those that the paper follows.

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
        self, borrowing: str | float = "zero", beliefs: BeliefMap | None = None, **parameters: Any
    ) -> None:
        _limit_of(borrowing)
        if beliefs is not None and not callable(beliefs):
            raise Refusal("beliefs must be a function, or what PseudoBeliefs(...).fit() returns.")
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
        n_boot: int = 0,
        n_jobs: int | None = 1,
        progress: Progress = "auto",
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
        n_boot : int
            Solve the model again under this many draws of the pseudo-beliefs, for standard
            errors and bands. This is quicker than `rexp.sensitivity`, as it reuses the solution.
        n_jobs, progress
            As in `rexp.RETest.fit`.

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
        maps = self._drawn_beliefs(n_boot)
        incomes = draw_incomes(economy, n, generator(seed))
        solver = Solver(economy, _limit_of(self.borrowing), self.beliefs, refine)
        households = Households(solver, incomes)
        trials = _Trials(households)
        chosen = calibrate(trials.ratio, economy) if beta is None else beta
        results = trials.results(check_number("beta", chosen, 0, 2, strict=True), incomes)
        errors = households.euler_errors(results.beta, *trials.run(results.beta))
        draws: list[Profiles] = []
        if maps:
            # Every draw has these households, so only their plans are made again.
            slope = (trials.ratio(chosen + 1e-3) - results.wealth_income_ratio) / 1e-3
            redo = partial(_redo, households, incomes, Start(chosen, slope), beta is None)
            # Sending the households to a worker takes as long as a draw, so draws go in batches.
            size = 1 if n_jobs == 1 else math.ceil(len(maps) / _BATCHES)
            batches = [maps[start : start + size] for start in range(0, len(maps), size)]
            draws = [*chain(*run_tasks(redo, batches, n_jobs, progress, "Life cycle"))]
        return replace(results, _euler_errors=errors, _draws=tuple(draws), _fit=Fit(self))

    def _drawn_beliefs(self, n_boot: int) -> list[BeliefMap]:
        if not check_count("n_boot", n_boot, 0):
            return []
        if not hasattr(self.beliefs, "bootstrap_maps"):
            raise Refusal("n_boot needs beliefs from PseudoBeliefs(...).fit(), with its draws.")
        return list(self.beliefs.bootstrap_maps(n_boot))  # type: ignore[union-attr]


def _limit_of(borrowing: str | float) -> float:
    """Return the least assets that a household may hold."""
    if not isinstance(borrowing, numbers.Real) or isinstance(borrowing, bool):
        check_choice("borrowing", borrowing, tuple(_LIMITS))
        return _LIMITS[str(borrowing)]
    if not float(borrowing) <= 0:
        raise Refusal(
            f"borrowing is the least assets that a household may hold, and it starts with none; "
            f"got {borrowing!r}. For debts of up to 10,000, give borrowing=-10_000."
        )
    return float(borrowing)


class _Trials:
    """The same households at each β that a search tries."""

    def __init__(self, households: Households) -> None:
        @lru_cache(maxsize=2)
        def run(beta: float) -> tuple[list[Floats], Floats, Floats]:
            policies = households.solver.solve(beta)
            return policies, *households.simulate(policies)

        @cache
        def ratio(beta: float) -> float:
            _, _, assets = run(beta)
            return households.wealth_income_ratio(assets)

        self.households, self.run, self.ratio = households, run, ratio

    def results(self, beta: float, incomes: Incomes) -> LifeCycleResults:
        (_, consumption, assets), solver = self.run(beta), self.households.solver
        dollars = solver.economy.mean_income
        return LifeCycleResults(
            beta=beta,
            wealth_income_ratio=self.ratio(beta),
            borrowing=next((k for k, v in _LIMITS.items() if v == solver.limit), solver.limit),
            economy=solver.economy,
            consumption=consumption.T * dollars,
            assets=np.maximum(assets.T * dollars, solver.limit),  # despite rounding
            income=incomes.income.T * dollars,
            permanent_shocks=incomes.permanent.T,
            transitory_shocks=incomes.transitory.T,
            _rational=solver.beliefs is None,
        )


def _redo(
    households: Households, incomes: Incomes, start: Start, calibrated: bool, maps: list[BeliefMap]
) -> list[Profiles]:
    profiles = []
    for beliefs in maps:
        trials, economy = _Trials(households.believing(beliefs)), households.solver.economy
        beta = recalibrate(trials.ratio, economy, start) if calibrated else start.beta
        profiles.append(trials.results(beta, incomes)._profiles())
    return profiles
