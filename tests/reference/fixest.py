"""
Generated panels with nested effects and singletons. Run as a script, this writes fixest.csv.

That needs pyfixest, which the tests do not.
"""

from pathlib import Path

import numpy as np
import pandas as pd

#: The effects, the clusters, and any weights.
CALLS = [
    (["firm"], ["firm"], None),
    (["firm", "year"], ["firm"], None),
    (["firm", "year"], ["sector"], "w"),
    (["firm", "sector", "year"], ["firm"], None),
    (["firm", "sector^year"], ["firm"], "w"),
    (["sector^year"], ["sector^year"], None),
    (["sector^year"], ["firm"], None),
    (["firm", "year"], ["manager"], None),
    (["firm", "year"], ["firm", "year"], None),
]


def panel(seed):
    """150 firms in 25 sectors, seen in two to four of 24 years on average, and often only once."""
    rng = np.random.RandomState(seed)  # whose stream NumPy keeps the same in every version
    firm, year = np.nonzero(rng.rand(150, 24) < rng.uniform(0.02, 0.1 + 0.1 * seed, (150, 1)))
    data = pd.DataFrame({"firm": firm, "year": year, "sector": firm % 25})
    data["manager"], data["w"] = rng.randint(40, size=len(data)), rng.uniform(1, 4, len(data))
    data["x"] = rng.randn(150)[firm] + rng.randn(len(data))
    noise = rng.randn(24)[year] + rng.randn(len(data)) * (1 + data.x.abs())
    return data.assign(e=0.2 * data.x + noise)


if __name__ == "__main__":
    import pyfixest

    rows = []
    for seed in range(1, 4):
        for call, (effects, clusters, weights) in enumerate(CALLS):
            data = panel(seed).eval("cell = 100 * sector + year")
            vcov = {"CRV1": "+".join(clusters).replace("sector^year", "cell")}
            fit = pyfixest.feols(f"e ~ x | {' + '.join(effects)}", data, vcov, weights=weights)
            rows.append([seed, call, fit.coef()["x"], fit.se()["x"], fit.pvalue()["x"]])
    table = pd.DataFrame(rows, columns=["seed", "call", "slope", "std_error", "pvalue"])
    table.to_csv(Path(__file__).with_suffix(".csv"), index=False, float_format="%.8g")
