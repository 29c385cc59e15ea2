"""The test and the minimal deviations on linked SCE earnings. Plots go to the current folder."""

import argparse

import pandas as pd

import rexp

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("path", help="a CSV file with columns userid, wave, belief and earnings")
linked = pd.read_csv(parser.parse_args().path)
data = rexp.stack(linked, linked, outcome="earnings", belief="belief")

for name, rows in ("all", data), ("2015", data[data["wave"].isin([201503, 201507])]):
    for cluster in None, "userid":
        label = f"sce_{name}_{'clustered' if cluster else 'unclustered'}"
        options = {"shock": "multiplicative", "winsorize": 0.95, "cluster": cluster}
        test = rexp.RETest.from_formula("y ~ 1", rows, **options)
        fits = {
            "test": test.fit(5000, seed=0, grid=100, spacing="uniform"),
            "deviation": rexp.MinimalDeviation.from_formula("y ~ 1", rows, **options).fit(seed=0),
        }
        for kind, res in fits.items():
            print(f"\n{label}\n{res.summary()}")
            res.plot().savefig(f"{label}_{kind}.png")
