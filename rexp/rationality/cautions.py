"""What the user should know of the data, whatever the method."""

import numpy as np

from rexp._typing import Floats
from rexp.adjustments.adjust import Adjuster
from rexp.inequalities.interface import Method
from rexp.samples.sample import Sample


def is_binary(outcomes: Floats) -> bool:
    return bool(outcomes[0] in (0, 1) and ((outcomes == 0) | (outcomes == 1)).all())


def sample_cautions(sample: Sample) -> list[str]:
    """Signs that a rejection would not be about beliefs."""
    messages = []
    lopsided = np.flatnonzero((sample.cell_sizes(sample.covariates) == 0).any(axis=0))
    if len(lopsided):
        messages.append(
            f"{len(lopsided):,} cell(s), such as {sample.covariates.describe(lopsided[0])}, hold "
            "only outcomes or only beliefs. The published test counts the absent sample as zero "
            "there, which weighs against the null. Merge small cells, or "
            "drop those that one survey does not cover."
        )
    outcomes, beliefs = sample.sides
    for name, values in zip(sample.names, sample.values, strict=True):
        if is_binary(values[outcomes]) and (values[beliefs].max() > 1 or values[beliefs].min() < 0):
            messages.append(
                f"The outcome {name!r} is binary, but some beliefs lie outside [0, 1]. If they "
                "are percentages, divide them by 100."
            )
    return messages


def advice(method: Method, adjuster: Adjuster) -> list[str]:
    """Notes for the summary."""
    sample = adjuster.sample
    binary = is_binary(adjuster.values[sample.sides.outcomes])
    if adjuster.shock or sample.bounds is not None or not binary:
        return method.advice(adjuster)
    return [
        f"The outcome {adjuster.name!r} is binary, so the test reduces to equal means: "
        "any beliefs between 0 and 1 with the right mean can be rational."
    ]
