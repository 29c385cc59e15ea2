"""Aggregate shocks: the c for which q(Y, c) has the mean of beliefs (IZA appendix A)."""

import numpy as np

from rexp._checks import Refusal
from rexp._typing import Bools, Floats, Ints, ShockForm
from rexp.adjustments.newton import solve_series
from rexp.samples.reading import SIDE_NAMES
from rexp.samples.sample import Sample

#: A multiplicative shock needs both means this many standard errors from zero.
LEAST_T_RATIO = 3.0


def sum_by_cell(values: Floats, cells: Ints | None, n_cells: int) -> Floats:
    """Add up an array of draws × rows within cells."""
    if cells is None:
        return values.sum(axis=1, keepdims=True)
    return np.array([np.bincount(cells, line, n_cells) for line in values])


class Shock:
    """
    Estimates the shock, on the sample and again in each draw.

    Additive and multiplicative shocks that are constant within cells have a closed form.
    All others solve Σ ω·b(X)·(q(Y, c(X)) − Ê[ψ|X]) = 0 over the outcomes, where c, or log c
    if the shock multiplies, is linear in the basis b. A draw that cannot estimate the shock
    keeps the sample's estimate.

    ``estimate`` has one value for each cell, or with a ``basis`` for each outcome.
    """

    def __init__(
        self, sample: Sample, form: ShockForm, values: Floats, mass: Floats, name: str
    ) -> None:
        self.form, self.sides, self.name = form, sample.sides, name
        self.terms = terms = sample.shock_by or sample.covariates
        self.cells = [None if terms.cells is None else terms.cells[s] for s in self.sides]
        sample.require_both_sides(terms, "the shock")
        if form == "multiplicative":
            self._check_means(values, mass)
        # A formula of the user's has its own powers.
        degree = 1 if sample.shock_by else 3 if terms.continuous.shape[1] == 1 else 2
        self.basis = terms.basis(degree) if callable(form) or terms.continuous_names else None
        if self.basis is None:
            self.estimate = self.from_means(*self._cell_means(values, mass))[0]
            return
        for label, side in zip(SIDE_NAMES, self.sides, strict=True):
            if np.linalg.matrix_rank(self.basis[side]) < self.basis.shape[1]:
                raise Refusal(
                    f"The {label} vary too little in {', '.join(terms.names)} to estimate the "
                    "shock. Give a simpler shock_by formula, or merge rare categories."
                )
        common = self._common_shock(values[0], mass[0])
        self.theta = self.basis.mean(axis=0) * (np.log(common) if self._is_log else common)
        theta, converged = self._solve(values, mass)
        if not converged[0]:
            raise Refusal(
                f"No shock that varies with {', '.join(terms.names)} equates the means of "
                f"{name!r}. Give a simpler shock_by formula, such as shock_by='1'."
            )
        self.theta = theta[0]
        self.estimate = self._link(self.basis[self.sides.outcomes] @ self.theta)

    @property
    def _is_log(self) -> bool:
        return self.form == "multiplicative"

    def remove(self, outcomes: Floats, shock: Floats) -> Floats:
        """Return outcomes net of a shock: the paper's q(y, c)."""
        if callable(self.form):
            return np.asarray(self.form(*np.broadcast_arrays(outcomes, shock)), float)
        return outcomes / shock if self._is_log else outcomes - shock

    def by_row(self, values: Floats | None = None, mass: Floats | None = None) -> Floats:
        """
        Return each outcome's shock: in the sample, or in each line of ``values`` and ``mass``.
        """
        shock = self.estimate[None]
        if values is not None and mass is not None:
            if self.basis is None:
                shock = self.in_draws(*self._cell_means(values, mass))
            else:
                theta, converged = self._solve(values, mass)
                theta[~converged] = self.theta
                shock = self._link(theta @ self.basis[self.sides.outcomes].T)
        cells = self.cells[0]
        return shock if self.basis is not None or cells is None else shock[:, cells]

    def from_means(self, outcomes: Floats, beliefs: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return outcomes / beliefs if self._is_log else outcomes - beliefs

    def in_draws(self, outcomes: Floats, beliefs: Floats) -> Floats:
        """Return the shock in each draw from its cells' means, or the estimate where that fails."""
        shock = self.from_means(outcomes, beliefs)
        usable = np.isfinite(shock) & (shock > 0 if self._is_log else True)
        return np.where(usable, shock, self.estimate)

    def slope(self, outcomes: Floats, shock: Floats) -> Floats:
        """Return the derivative of q in c."""
        if not callable(self.form):
            return -outcomes / shock**2 if self._is_log else -np.ones_like(outcomes)
        step = 1e-6 * np.maximum(np.abs(shock), 1e-2)
        return (
            (self.remove(outcomes, shock + step) - self.remove(outcomes, shock - step)) / step / 2
        )

    def pass_through(self, outcomes: Floats) -> Floats:
        """Return the derivative of q in y, at the estimate."""
        shock, step = self.by_row()[0], 1e-6 * np.ptp(outcomes)
        if not callable(self.form):
            return 1 / shock if self._is_log else np.ones(1)
        return (self.remove(outcomes + step, shock) - self.remove(outcomes, shock)) / step

    def _link(self, index: Floats) -> Floats:
        return np.exp(np.clip(index, -100, 100)) if self._is_log else index

    def _cell_means(self, values: Floats, mass: Floats) -> list[Floats]:
        size = len(self.terms.labels)
        with np.errstate(all="ignore"):
            return [
                sum_by_cell(mass[:, side] * values[:, side], cells, size)
                / sum_by_cell(mass[:, side], cells, size)
                for side, cells in zip(self.sides, self.cells, strict=True)
            ]

    def _check_means(self, values: Floats, mass: Floats) -> None:
        means, size = self._cell_means(values, mass), len(self.terms.labels)
        for label, side, cells, mean in zip(SIDE_NAMES, self.sides, self.cells, means, strict=True):
            own = mean if cells is None else mean[:, cells]
            errors = mass[:, side] * (values[:, side] - own)
            noise = np.sqrt(sum_by_cell(errors**2, cells, size))
            total = np.abs(mean) * sum_by_cell(mass[:, side], cells, size)
            # A mean of values that all have one sign may be noisy, but it cannot cross zero.
            crosses = sum_by_cell((values[:, side] * own < 0).astype(float), cells, size) > 0
            for cell in np.flatnonzero(total <= LEAST_T_RATIO * noise * crosses):
                raise Refusal(
                    f"A multiplicative shock divides by a mean, but that of the {label} in "
                    f"{self._place(cell)} is near zero ({mean[0, cell]:.3g}, within "
                    f"{LEAST_T_RATIO:g} standard errors). Use shock='additive'"
                    + ("." if cells is None else ", or larger cells in shock_by.")
                )
        (outcomes,), (beliefs,) = means
        for cell in np.flatnonzero(outcomes * beliefs < 0):
            raise Refusal(
                f"A multiplicative shock must be positive, but in {self._place(cell)} the means "
                f"have opposite signs: {outcomes[cell]:.3g} for outcomes and "
                f"{beliefs[cell]:.3g} for beliefs. Use shock='additive'."
            )

    def _place(self, cell: np.intp) -> str:
        within = "" if self.terms.cells is None else f" ({self.terms.describe(int(cell))})"
        return f"{self.name!r}{within}"

    def _common_shock(self, values: Floats, mass: Floats) -> float:
        outcomes, beliefs = self.sides
        target = np.average(values[beliefs], weights=mass[beliefs])
        if not callable(self.form):
            mean = np.average(values[outcomes], weights=mass[outcomes])
            return float(self.from_means(np.array(mean), np.array(target)))

        def gap(shock: float) -> float:
            with np.errstate(all="ignore"):
                removed = self.remove(values[outcomes], np.array(shock))
                return float(np.average(removed, weights=mass[outcomes]) - target)

        from scipy.optimize import brentq

        # Brackets of growing width, starting next to the usual "no shock" values, 1 and 0.
        points = np.concatenate([-np.logspace(12, -6, 37), [0], np.logspace(-6, 12, 37)])
        gaps = np.array([gap(point) for point in points])
        signs = np.where(np.isfinite(gaps), np.sign(gaps), np.nan)
        for j in sorted(
            np.flatnonzero(signs[:-1] * signs[1:] <= 0), key=lambda j: abs(points[j] - 1)
        ):
            root = brentq(gap, points[j], points[j + 1], xtol=1e-15)
            if abs(gap(root)) <= 1e-6 * values.std():  # not a pole
                return float(root)
        raise Refusal(
            f"No c gives shock(y, c) the mean of the beliefs in {self.name!r} ({target:.4g}). "
            "The function must take arrays y and c, and its mean must cross that value."
        )

    def _solve(self, values: Floats, mass: Floats) -> tuple[Floats, Bools]:
        assert self.basis is not None
        outcomes, beliefs = self.sides
        basis, y = self.basis[outcomes], values[:, outcomes]
        level = self.basis.mean(axis=0) * values[:, beliefs].mean()

        def belief_residual(index: Floats) -> tuple[Floats, Floats]:
            return values[:, beliefs] - index, np.ones(1)

        fit, _ = solve_series(
            self.basis[beliefs], mass[:, beliefs], level, belief_residual, is_linear=True
        )
        expected = fit @ basis.T

        def residual(index: Floats) -> tuple[Floats, Floats]:
            removed = self.remove(y, shock := self._link(index))
            return removed - expected, removed if self._is_log else -self.slope(y, shock)

        limit = 0.5 if self._is_log else np.inf
        return solve_series(basis, mass[:, outcomes], self.theta, residual, limit)
