"""Inverse propensity weights, for samples selected on covariates (IZA appendix C)."""

import numpy as np
from scipy.special import expit

from rexp._cautions import Caution, DesignWarning, warn
from rexp._checks import Refusal
from rexp._typing import Floats
from rexp.adjustments.newton import solve_series

OVERLAP = 0.02


class Propensity:
    """A series logit of the source, for rows that list the outcomes first."""

    def __init__(self, basis: Floats, n_outcomes: int, mass: Floats) -> None:
        self.basis = basis
        self.source = np.arange(len(basis)) < n_outcomes
        self.theta = np.zeros(basis.shape[1])
        theta, converged = solve_series(basis, mass, self.theta, self._residual, largest_step=2)
        if not converged[0]:
            raise Refusal(
                "The propensity formula separates outcomes from beliefs: some rows have no "
                "counterpart in the other sample. Drop those rows, or give a simpler formula."
            )
        self.theta = theta[0]

    def _residual(self, index: Floats) -> tuple[Floats, Floats]:
        score = expit(index)
        return self.source - score, score * (1 - score)

    def factors(self, mass: Floats | None = None) -> Floats:
        """Return 1/p for outcomes and 1/(1 − p) for beliefs, fitted to each line of ``mass``."""
        theta = self.theta[None]
        if mass is not None:
            fitted, converged = solve_series(self.basis, mass, self.theta, self._residual, 2)
            theta = np.where(converged[:, None], fitted, theta)
        index = theta @ self.basis.T
        return 1 + np.exp(np.minimum(np.where(self.source, -index, index), 50))

    def check_overlap(self) -> None:
        # Judged as if the samples were of one size: a large register is not poor overlap.
        share = self.source.mean()
        score = expit(self.basis @ self.theta - np.log(share / (1 - share)))
        extreme = np.minimum(score, 1 - score) < OVERLAP
        worst = max(extreme[self.source].mean(), extreme[~self.source].mean())
        if worst > 0.01:
            warn(
                Caution(
                    "poor overlap",
                    f"Poor overlap: {worst:.0%} of one sample has a propensity score outside "
                    f"[{OVERLAP}, {1 - OVERLAP}], so a few rows carry large weights.",
                    "Restrict the data to covariate values that both samples have.",
                    category=DesignWarning,
                )
            )
