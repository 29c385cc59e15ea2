"""From forecasters' chances of core inflation to tests. The plot goes to the current folder."""

import argparse

import numpy as np
import pandas as pd

import rexp

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("path", help="a CSV file with columns year, outcome and PRCCPI1 to PRCCPI10")
spf = pd.read_csv(parser.parse_args().path)
bins = [f"PRCCPI{number}" for number in range(1, 11)]
edges = [np.inf, *np.linspace(4, 0, 9), -np.inf]  # the survey lists its bins downwards

moments = rexp.fit_bins(spf[bins], edges)
print(moments.summary())

# Everyone in a year shares one outcome, and forecasters answer year after year.
panel = {"time": "year", "cluster": "id"}
answered = spf.join(moments).dropna(subset="mean")
data = rexp.stack(answered, answered, outcome="outcome", belief="mean")
means = rexp.RETest.from_formula("y ~ 1", data, bounds=("lower", "upper"), **panel)
chances = rexp.DistributionTest.from_formula(
    f"outcome ~ {' + '.join(bins)}", answered, edges=edges, **panel
).fit(seed=0)
print("", means.fit(seed=0, method="adaptive").summary(), chances.summary(), sep="\n\n")
print(
    f"\nThere are only {spf['year'].nunique()} outcomes. That is few: read these p-values as rough."
)
chances.plot().savefig("spf_bins.png")
