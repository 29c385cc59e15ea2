"""Output on capital in Indian plants, 2008 and 2009. The plot goes to the current folder."""

import argparse

import pandas as pd

import rexp

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("path", help="a CSV file with columns lnY2008, lnK2008, lnY2009 and lnK2009")
wide = pd.read_csv(parser.parse_args().path).rename_axis("plant").reset_index()
long = pd.wide_to_long(wide, ["lnY", "lnK"], i="plant", j="year").reset_index()

res = rexp.panel.RandomCoefficients.from_formula(
    "lnY ~ lnK", long, entity="plant", time="year", periods=(2008, 2009)
).fit(n_boot=200, seed=0)
print(res.summary(), res.checks.to_string(), sep="\n\n")
res.plot().savefig("india_plants.png")
