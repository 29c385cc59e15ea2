"""The published test: QE section 3."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from rexp._typing import Floats
from rexp.adjustments.adjust import Adjuster
from rexp.inequalities.interface import CAREFUL_KAPPA, Tuning
from rexp.inequalities.squares.contrasts import Contrast, Line
from rexp.inequalities.squares.criterion import SumOfSquares
from rexp.inequalities.squares.draws import Pair, RowDraws

#: At this many standard deviations from zero, the published m₂² keeps a fifth of its size.
FAR_FROM_ZERO = 2.0


class Published(SumOfSquares):
    name, label = "dgm", "published"
    defaults = Tuning(name, p=0.05, epsilon=0.05, b0=0.3, kappa=0.001)

    def tuning(self, adjuster: Adjuster, given: Mapping[str, float | None]) -> Tuning:
        # The paper's κ treats every inequality that holds in the sample as slack. It was
        # calibrated on the plain test, and with one covariate it doubles the size.
        kappa = CAREFUL_KAPPA if _is_extension(adjuster) else self.defaults.kappa
        tuning = replace(self.defaults, kappa=kappa).overridden(given)
        return replace(tuning, p=0.0) if adjuster.shock else tuning

    def contrasts(self, base: RowDraws, equal_means: bool) -> tuple[Contrast, Contrast]:
        """Return the paper's m₁ and m₂. With intervals, m₂ is measured from the mean bound."""
        ones, level = np.ones((len(base.cubes.weights), 1, 1)), 0.0 if equal_means else base.origin
        return Contrast(base.grid[:, None]), Contrast(
            None, Line(ones, ones * (level - base.origin))
        )

    def variance(self, contrast: Contrast, pair: Pair, gap: Floats) -> Floats:
        """Return the sample variance of w·h, the paper's Σ̂."""
        n = pair.nobs
        outcomes, beliefs = (
            contrast.squares(sums) * (n**2 / (n - 1) / sums.overall.weight**2) for sums in pair
        )
        return outcomes + beliefs - gap**2 * (n / (n - 1))

    def caps_errors(self, adjuster: Adjuster) -> bool:
        return adjuster.estimates_weights

    def advice(self, adjuster: Adjuster) -> list[str]:
        if adjuster.shock or adjuster.sample.bounds is not None:
            return []
        values = adjuster.observed.values[0]
        outcome, belief = (_mean(adjuster, side) for side in adjuster.sample.sides)
        spread = values.std()
        distance = abs(belief) / spread
        noise = spread * np.sqrt(1 / adjuster.sample.n_outcomes + 1 / adjuster.sample.n_beliefs)
        if distance >= FAR_FROM_ZERO:
            blind = f"lie {distance:.1f} standard deviations from zero, where the published "
            blind += "statistic is nearly blind to a gap in means"
        elif belief - outcome > noise:
            blind = "are higher on average in the sample of beliefs, a gap to which the "
            blind += "published statistic gives little weight"
        else:
            return []
        return [f"The values of {adjuster.name!r} {blind}. fit(method='adaptive') can see it."]


def _mean(adjuster: Adjuster, side: slice) -> float:
    values, weights = adjuster.observed.values[0, side], adjuster.observed.weights[0, side]
    return float(np.average(values, weights=weights if adjuster.is_weighted else None))


def _is_extension(adjuster: Adjuster) -> bool:
    """Say whether the model goes beyond those for which the paper calibrated κ."""
    sample, shock = adjuster.sample, adjuster.shock
    several = len(sample.names) > 1 or sample.bounds is not None
    varying = shock is not None and shock.terms.names
    return bool(several or sample.covariates.names or varying or adjuster.estimates_weights)
