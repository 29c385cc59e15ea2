"""From bootstrap draws to p-values, critical values, intervals and bands."""

from typing import Final

import numpy as np
from scipy.special import ndtr, stdtrit

from rexp._checks import Refusal, check_number
from rexp._typing import Floats
from rexp.resampling.designs import Design, student_factor

LEVELS = (0.10, 0.05, 0.01)
#: The η of Andrews and Shi (2017), which breaks ties at zero in favour of the null.
ETA = 1e-6
_NO_VARIANCE = 1e-13
#: Quantiles at rank (B + 1)·p. NumPy's default would cover 94%, not 95%, with 200 draws.
_RANKS: Final = "weibull"


def bootstrap_pvalue(statistic: float, draws: Floats, eta: float = ETA) -> float:
    """Return the share of draws that reach the statistic, counting the sample as one of them."""
    return (1 + int(np.count_nonzero(draws + eta >= statistic))) / (len(draws) + 1)


def critical_values(draws: Floats, eta: float = ETA) -> Floats:
    """Return the critical value at each of `LEVELS`."""
    return np.array([critical_value(draws, level) for level in LEVELS]) + eta


def critical_value(draws: Floats, alpha: float) -> float:
    """Return the value that a statistic must exceed for a p-value of at most ``alpha``."""
    alpha = check_number("alpha", alpha, 0, 1, strict=True)
    return float(np.sort(draws)[-max(int(alpha * (len(draws) + 1) + 1e-9), 1)])


def percentile_interval(draws: Floats, alpha: float) -> Floats:
    """Return the lower and upper percentiles of each column of ``draws``."""
    alpha = check_number("alpha", alpha, 0, 1, strict=True)
    return np.quantile(draws, [alpha / 2, 1 - alpha / 2], axis=0, method=_RANKS)


def uniform_band(estimate: Floats, draws: Floats, alpha: float) -> Floats:
    """
    Return a sup-t band over all columns of ``draws``, never inside their percentile intervals.
    """
    lower, upper = percentile_interval(draws, alpha)
    errors = draws - estimate
    scale = np.sqrt(np.mean(errors**2, axis=0))
    largest = np.max(np.abs(errors) / np.where(scale > 0, scale, np.inf), axis=1)
    width = np.quantile(largest, 1 - alpha, method=_RANKS) * scale
    return np.array([np.minimum(estimate - width, lower), np.maximum(estimate + width, upper)])


def require_draws(draws: Floats) -> None:
    """Refuse to go on with fewer than two draws."""
    if len(draws) < 2:
        raise Refusal("This needs bootstrap draws. Fit again with n_boot=200 or more.")


def check_restrictions(count: int, df: float) -> None:
    if count > df:
        raise Refusal(
            f"{count} restrictions cannot be tested with {df:.3g} degrees of "
            "freedom. Use fewer terms, more clusters, or a shorter block_length."
        )


def wald(estimates: Floats, covariance: Floats, df: float) -> float:
    """Return the Wald statistic for the null that all the estimates are zero."""
    check_restrictions(len(estimates), df)
    scale = np.sqrt(covariance.diagonal())
    ratios = estimates / scale
    return float(ratios @ np.linalg.solve(covariance / np.outer(scale, scale), ratios))


def without_identities(estimates: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """
    Return the combinations of some estimates that can vary, and their covariance.

    Errors that sum to zero in each cluster, as those of a question's answers do, leave one that is
    zero in every sample. One that cannot vary and is not zero is kept, and refutes the null.
    """
    scale = np.sqrt(covariance.diagonal())
    variances, directions = np.linalg.eigh(covariance / np.outer(scale, scale))
    if not abs(variances[0]) < _NO_VARIANCE:
        return estimates, covariance
    ratios = estimates / scale @ directions
    kept = (variances > _NO_VARIANCE) | (ratios**2 > _NO_VARIANCE)
    return ratios[kept], np.diag(np.maximum(variances[kept], 1e-16))


def hotelling(n_restrictions: int, df: float) -> float:
    """Return Hotelling's factor, which corrects an F statistic for few degrees of freedom."""
    return (df - n_restrictions + 1) / df


def student_tails(ratios: Floats, design: Design) -> Floats:
    """Give normal t-ratios the longer tails that they have when there are few units."""
    if design.independent_rows:
        return ratios
    return np.maximum(-stdtrit(design.df, ndtr(-np.minimum(ratios, 30))), 0)


def joint_df(influence: Floats, design: Design) -> float:
    """Return the degrees of freedom of a joint test: about the fewest among its columns."""
    if design.independent_rows:
        return design.df
    df = float(design.sampling_error(influence).df.min())
    return max(df, min(df + influence.shape[1] - 1, design.df))


def relative_tails(df: Floats, design: Design) -> Floats:
    """Return the divisor of a t-ratio whose degrees of freedom differ from the design's."""
    return np.ones(1) if design.independent_rows else student_factor(df) / student_factor(design.df)
