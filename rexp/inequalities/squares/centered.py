"""The centered test, whose moments do not depend on the origin of the values."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from rexp._cautions import Caution, DesignWarning
from rexp._checks import Refusal
from rexp._typing import Floats
from rexp.adjustments.adjust import Adjuster
from rexp.inequalities.interface import CAREFUL_KAPPA, Tuning
from rexp.inequalities.squares.contrasts import Contrast, Line
from rexp.inequalities.squares.criterion import SumOfSquares
from rexp.inequalities.squares.draws import Pair, RowDraws, Sums
from rexp.inequalities.squares.tallies import PowerSums

#: A rule of thumb for the skewness of the mean outcome. With unequal samples, the size
#: exceeded 7% in two simulated designs, where it was about 0.12 and 0.2.
SKEWED_MEAN = 0.1


class Centered(SumOfSquares):
    name, label, curve = "centered", "centered", "Centered gap"
    defaults = Tuning(name, p=0.25, epsilon=0.02, b0=2.0, kappa=CAREFUL_KAPPA)

    def tuning(self, adjuster: Adjuster, given: Mapping[str, float | None]) -> Tuning:
        if adjuster.sample.noise:
            raise Refusal("method='centered' cannot allow for noise. Give method='adaptive'.")
        tuning = self.defaults.overridden(given)
        # These inequalities are blind to the means, which a shock may leave to differ by cube.
        absorbed = adjuster.shock and not adjuster.sample.covariates.names
        return replace(tuning, p=0.0) if absorbed else tuning

    def contrasts(self, base: RowDraws, equal_means: bool) -> tuple[Contrast, Contrast]:
        """
        Return the paper's m₁ + F·m₂ and m₂, each less its pooled mean in the cube.

        F is the cube's pooled cdf. Taking out the mean removes the noise that comes from the two
        samples falling into the cube in different shares.
        """
        outcomes, beliefs = base.observed
        shares = [sums.rows / sums.overall.weight for sums in base.observed]

        def pooled(of_outcomes: Floats, of_beliefs: Floats) -> Floats:
            return of_outcomes * shares[0] + of_beliefs * shares[1]

        size = pooled(outcomes.total.weight, beliefs.total.weight)
        mean = pooled(outcomes.total.value, beliefs.total.value) / size
        below = (np.cumsum(PowerSums.of(bins).weight, axis=1)[:, :-1] for bins in base.bins)
        slope = pooled(*map(base.cubes.add_up, below)) / size * equal_means
        level = pooled(outcomes.short, beliefs.short) / size + slope * mean
        inequalities = Contrast(base.grid[:, None], Line(slope, level))
        return inequalities, Contrast(None, Line(np.ones_like(mean), mean))

    def variance(self, contrast: Contrast, pair: Pair, gap: Floats) -> Floats:
        """Return n/n₁·Var₁ + n/n₀·Var₀, with the variances taken within each sample."""

        def within(sums: Sums) -> Floats:
            mean = contrast.mean(sums)
            cross = mean * (mean * sums.overall.weight_w - 2 * contrast.weighted(sums))
            factor = pair.nobs * sums.rows / np.maximum(sums.rows - 1, 1) / sums.overall.weight**2
            return (contrast.squares(sums) + cross) * factor

        return within(pair.outcomes) + within(pair.beliefs)

    def caps_errors(self, adjuster: Adjuster) -> bool:
        return True

    def caution(self, adjuster: Adjuster) -> Caution | None:
        sample = adjuster.sample
        if 2 * sample.n_outcomes > sample.n_beliefs:
            return None
        errors = adjuster.observed.values[0] - adjuster.observed.values.mean()
        skewness = np.mean(errors**3) / np.mean(errors**2) ** 1.5
        if abs(skewness) <= SKEWED_MEAN * np.sqrt(sample.n_outcomes):
            return None
        return Caution(
            "skewness",
            f"The values of {adjuster.name!r} are skewed, and there are few outcomes beside "
            "the beliefs. The centered method can then reject twice as often as it should.",
            category=DesignWarning,
            options={"method": "adaptive"},
        )
