"""A simulated panel of households, who plan with their beliefs and receive their true income."""

import copy
from typing import NamedTuple

import numpy as np

from rexp._typing import Floats
from rexp.lifecycle.economy import Economy
from rexp.lifecycle.interpolation import blend
from rexp.lifecycle.solver import BeliefMap, Solver

_EULER_HOUSEHOLDS, _EULER_SHOCKS = 100, 11


class Incomes(NamedTuple):
    """Periods × households. All but ``income`` cover the working years only."""

    permanent: Floats
    transitory: Floats
    level: Floats
    income: Floats


def draw_incomes(economy: Economy, n: int, rng: np.random.Generator) -> Incomes:
    shape = (economy.working_years, n)
    initial = rng.normal(0, np.sqrt(economy.var_initial), n)
    permanent = rng.normal(0, np.sqrt(economy.var_permanent), shape)
    transitory = rng.normal(0, np.sqrt(economy.var_transitory), shape)
    level = np.exp(initial + permanent.cumsum(axis=0))
    earnings = economy.profile[:, None] * level * np.exp(transitory)
    pension = np.tile(economy.pension(earnings.mean(axis=0)), (economy.years - shape[0], 1))
    return Incomes(permanent, transitory, level, np.vstack([earnings, pension]))


class Households:
    """Incomes do not depend on β, so their places on the grids are found once."""

    def __init__(self, solver: Solver, incomes: Incomes) -> None:
        self.solver, self.income = solver, incomes.income
        working, years = len(incomes.level), len(incomes.income)
        totals = self.income[:working].cumsum(axis=0) / incomes.level
        self.states = [*map(list, zip(incomes.level, totals, strict=True)), [self.income[-1]]]
        self.blends = [blend(solver.grids[t], state) for t, state in enumerate(self.states)]
        self.states += self.states[-1:] * (years - working - 1)
        self.blends += self.blends[-1:] * (years - working - 1)

    def believing(self, beliefs: BeliefMap) -> "Households":
        """The same households with other beliefs, which leave the grids as they are."""
        others, solver = copy.copy(self), self.solver
        others.solver = Solver(solver.economy, solver.limit, beliefs, solver.refine)
        return others

    def simulate(self, policies: list[Floats]) -> tuple[Floats, Floats]:
        """Consumption, and the assets held at the start of each period."""
        solver, assets = self.solver, np.zeros_like(self.income)
        for t, policy in enumerate(policies):
            cash = solver.gross * assets[t] + self.income[t]
            assets[t + 1] = solver.save(policy, self.blends[t], cash[:, None])[:, 0]
        consumption = solver.gross * assets + self.income
        consumption[:-1] -= solver.price[:, None] * assets[1:]
        return consumption, assets

    def wealth_income_ratio(self, assets: Floats) -> float:
        alive = self.solver.economy.survival
        return float(alive @ assets.mean(axis=1) / (alive @ self.income.mean(axis=1)))

    def euler_errors(
        self, beta: float, policies: list[Floats], consumption: Floats, assets: Floats
    ) -> Floats:
        """The relative gap of unconstrained consumption to what a finer quadrature asks."""
        solver, some, errors = self.solver, slice(_EULER_HOUSEHOLDS), []
        for t, later in enumerate([*policies[1:], None]):
            outlook = solver.outlook(t, [x[some] for x in self.states[t]], _EULER_SHOCKS)
            saved, actual = assets[t + 1, some], consumption[t, some]
            wanted = solver.euler(t, beta, outlook, later, saved[:, None, None])[:, 0]
            scale = np.maximum(np.abs(actual), solver.economy.consumption_floor)
            errors.append((np.abs(wanted - actual) / scale)[saved > solver.floor])
        return np.concatenate(errors)
