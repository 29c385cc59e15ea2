"""Terms like those that are tested, from which a design is tuned."""

import numpy as np

from rexp._typing import Floats
from rexp.samples.sample import Sample


def gap_terms(sample: Sample) -> Floats:
    """Return each row's contribution to the gaps in mean and in mean absolute deviation."""
    terms = np.vstack(
        [sample.values, np.abs(sample.values - sample.values.mean(axis=1, keepdims=True))]
    ).T
    weights = np.ones(sample.nobs) if sample.weights is None else sample.weights
    for sign, side in zip((1, -1), sample.sides, strict=True):
        shares = weights[side] / weights[side].sum()
        terms[side] = sign * shares[:, None] * (terms[side] - shares @ terms[side])
    return terms


def regression_terms(errors: Floats, regressor: Floats) -> Floats:
    """Return each row's contribution to an intercept and to a slope."""
    return np.column_stack([errors, errors * (regressor - regressor.mean())])
