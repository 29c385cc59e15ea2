"""The tests and the minimal deviations on linked SCE earnings. Plots go to the current folder."""

import argparse

import pandas as pd

import rexp

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument(
    "path", help="a CSV file with columns userid, wave, degree, belief and earnings"
)
linked = pd.read_csv(parser.parse_args().path)
data = rexp.stack(linked, linked, outcome="earnings", belief="belief")
# These caps and this shock replicate the papers.
options = {"shock": "multiplicative", "winsorize": 0.95, "cluster": "userid"}

# People return, and each wave has its own surprise. Ten waves are enough to allow for both at once,
# but too few to trust the result, as a warning says. A shock for each wave needs no more.
designs = {"People and waves": {"time": "wave"}, "A shock for each wave": {"shock_by": "C(wave)"}}
fits = {
    name: rexp.RETest.from_formula("y ~ 1", data, **options, **design).fit(
        5000, seed=0, method="adaptive"
    )
    for name, design in designs.items()
}
print(rexp.compare(fits, "SCE, all waves"), fits["People and waves"], "", sep="\n\n")

# Most beliefs are whole thousands. Without caps, the verdict as they stand and as intervals:
exact = rexp.RETest.from_formula("y ~ 1", data, shock="multiplicative", cluster="userid")
fits = {"As they stand": exact.fit(5000, seed=0, method="adaptive")}
fits["rounding='auto'"] = fits["As they stand"].refit(rounding="auto")
print(rexp.compare(fits, "SCE, rounded answers"), fits["rounding='auto'"], "", sep="\n\n")

# The papers' two waves. The last sample's deviations are Figure 6 of the 2018 paper.
paper = data[data["wave"].isin([201503, 201507])]
for name, rows in ("2015", paper), ("2015_no_degree", paper.query("degree == 0")):
    model = rexp.RETest.from_formula("y ~ 1", rows, **options)
    fits = {
        "Adaptive": model.fit(5000, seed=0, method="adaptive"),
        "Published": model.fit(5000, seed=0, grid=100, spacing="uniform"),
    }
    deviation = rexp.MinimalDeviation.from_formula("y ~ 1", rows, **options).fit(seed=0)
    print(rexp.compare(fits, f"SCE, {name}"), fits["Adaptive"], deviation, "", sep="\n\n")
    fits["Adaptive"].plot().savefig(f"sce_{name}_test.png")
    deviation.plot().savefig(f"sce_{name}_deviation.png")
