"""
The household's problem, by endogenous grid points. Money is in multiples of mean income.

A worker's state is cash, the permanent level p = exp z, and earnings to date over p; a
retiree's is cash and the pension. A policy holds, for each node of the states other than cash,
the cash at which each amount on the asset grid is chosen.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy import sparse

from rexp._checks import Refusal
from rexp._typing import Floats
from rexp.lifecycle.economy import Economy
from rexp.lifecycle.interpolation import blend, invert_rows

BeliefMap = Callable[[Floats], Floats]
#: A lower limit than this is taken for none, since a grid down to it would lose its digits.
_NEVER_REACHED = -1000


class Outlook(NamedTuple):
    """What some households see ahead: for each of them and each shock, a state and an income."""

    blend: sparse.csr_array
    income: Floats
    chances: Floats


class Solver:
    """Households may hold no less than ``limit``, in dollars."""

    def __init__(
        self, economy: Economy, limit: float, beliefs: BeliefMap | None, refine: int
    ) -> None:
        self.economy, self.beliefs, self.n_shocks = economy, beliefs, 5 * refine
        self.limit, self.refine = limit, refine
        self.gross = 1 + economy.interest
        #: What a unit of next period's assets costs, with fair annuities.
        self.price = economy.survival[1:] / economy.survival[:-1]
        self.floor = limit / economy.mean_income
        if self.floor < _NEVER_REACHED:  # consumption is then linear in cash
            self.floor, self.assets = -np.inf, np.array([-1.0, 1.0])
        else:  # from the limit, where policies bend most, to 100 times the mean income
            reach = np.log(1000 - 10 * self.floor)
            size = round(28 * reach / np.log(1000)) * refine
            self.assets = self.floor + 0.1 * np.expm1(np.linspace(0, reach, size))
        self.grids = [self._grids(t, refine) for t in range(economy.years)]
        self.outlooks = []
        for t, grids in enumerate(self.grids[:-1]):
            nodes = [axis.ravel() for axis in np.meshgrid(*grids, indexing="ij")]
            self.outlooks.append(self.outlook(t, nodes, self.n_shocks))

    def _grids(self, t: int, refine: int) -> list[Floats]:
        economy = self.economy
        if t >= economy.working_years:
            return [economy.replacement_rate * np.geomspace(0.02, 10, 40 * refine)]
        levels = np.exp(np.linspace(-5, 5, 27 * refine) * np.sqrt(economy.permanent_variance[t]))
        spread = np.sqrt(economy.var_permanent * t / 3 + economy.var_transitory / (t + 1))
        totals = economy.profile[: t + 1].sum() * np.exp(np.linspace(-3, 3.5, 8 * refine) * spread)
        return [levels, totals]

    def outlook(self, t: int, state: list[Floats], n_shocks: int) -> Outlook:
        """Period t + 1, as households in these states believe it will be."""
        economy = self.economy
        if t + 1 >= economy.working_years:
            pension = state[0]
            if t + 1 == economy.working_years:
                pension = economy.pension(state[0] * state[1] / economy.working_years)
            return Outlook(blend(self.grids[t + 1], [pension]), pension[:, None], np.ones(1))
        nodes, chances = hermegauss(n_shocks)
        growth, luck = (
            np.exp(np.sqrt(variance) * nodes)
            for variance in (economy.var_permanent, economy.var_transitory)
        )
        level = np.outer(state[0], np.repeat(growth, n_shocks))
        optimism = self._optimism(state[0] * economy.expected_profile[t + 1])
        income = economy.profile[t + 1] * level * np.tile(luck, n_shocks) * optimism[:, None]
        total = (state[0] * state[1])[:, None] + income
        matrix = blend(self.grids[t + 1], [level.ravel(), (total / level).ravel()])
        return Outlook(matrix, income, np.outer(chances, chances).ravel() / chances.sum() ** 2)

    def _optimism(self, expected: Floats) -> Floats:
        """Subjective over rational expected earnings."""
        if self.beliefs is None:
            return np.ones_like(expected)
        rational = expected * self.economy.mean_income
        with np.errstate(all="ignore"):
            subjective = np.asarray(self.beliefs(rational.copy()), float)
        if subjective.shape != rational.shape:
            raise Refusal("beliefs must take an array, and return one of the same shape.")
        for j in np.flatnonzero(~(np.isfinite(subjective) & (subjective >= 0))):
            raise Refusal(
                f"beliefs gives {subjective[j]:g} at an expected income of {rational[j]:,.0f}. "
                "It must be finite and not negative at every positive income."
            )
        return subjective / rational

    def solve(self, beta: float) -> list[Floats]:
        """The policy of each period but the last, in which everything is consumed."""
        policies: list[Floats] = []
        for t in reversed(range(len(self.outlooks))):
            later = policies[-1] if policies else None
            wanted = self.euler(t, beta, self.outlooks[t], later, self.assets[None, None])
            policies.append(wanted + self.price[t] * self.assets)
        return policies[::-1]

    def euler(
        self, t: int, beta: float, outlook: Outlook, later: Floats | None, assets: Floats
    ) -> Floats:
        """The consumption with which carrying ``assets`` into period t + 1 is optimal."""
        consumption = cash = self.gross * assets + outlook.income[:, :, None]
        if later is not None:
            saved = self.save(later, outlook.blend, cash.reshape(-1, cash.shape[-1]))
            consumption = cash - self.price[t + 1] * saved.reshape(cash.shape)
        expected = np.einsum("nsa,s->na", consumption, outlook.chances)
        bliss = self.economy.bliss / self.economy.mean_income
        return bliss - beta * self.gross * (bliss - expected)

    def save(self, policy: Floats, states: sparse.csr_array, cash: Floats) -> Floats:
        """Next period's assets, for each state (rows) and each amount of cash."""
        return invert_rows(states @ policy, self.assets, cash, self.floor)
