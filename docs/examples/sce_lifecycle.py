"""Table 3 and Figures 4 and 7 of the 2018 paper, on the SCE. Plots go to the current folder."""

import argparse

import numpy as np
import pandas as pd

import rexp
from rexp.lifecycle import LifeCycleModel

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("path", help="a CSV file with columns userid, wave, age, belief and earnings")
parser.add_argument("weights", nargs="?", help="a CSV file of their survey weights")
parser.add_argument("--draws", type=int, default=200)
parser.add_argument("--households", type=int, default=10_000)
arguments = parser.parse_args()
sce = pd.read_csv(arguments.path).query("25 <= age <= 60")
if arguments.weights:
    sce = sce.merge(pd.read_csv(arguments.weights), on=["userid", "wave"], validate="one_to_one")
else:
    sce = sce.assign(weight_belief=1.0, weight_outcome=1.0)

# The file has no household income, so the model is put on the scale of individual earnings.
stacked = rexp.stack(sce, sce, "earnings", "belief")
means = rexp.describe(stacked, weights="weight_outcome", winsorize=0.95).as_frame()["mean"]
mean_income = means["Outcomes (Y)"]
rational = LifeCycleModel(mean_income=mean_income).rational_expectations()


def pseudo_beliefs(values, n_boot, age=sce["age"], **options):
    model = rexp.PseudoBeliefs(
        values, rational, age=age, age_range=(25, 60), winsorize=0.95, **options
    )
    return model.fit(n_boot, seed=0, n_jobs=-1)


stated = pseudo_beliefs(
    sce["belief"], arguments.draws, weights=sce["weight_belief"], cluster=sce["userid"]
)
print(f"Mean income: {mean_income:,.0f}\n{stated.summary()}\n")
stated.plot().savefig("pseudo_beliefs.png")

# Two placebos. Realized earnings hold no error of belief, so what they change is the model's
# misfit. The model's own expectations hold no misfit, so what they change is due to the cap.
levels = (np.arange(200) + 0.5) / 200
own = np.concatenate([law.ppf(levels) for law in rational.values()])
maps = {
    "Rational": None,
    "Stated beliefs": stated,
    "Realized earnings as beliefs": pseudo_beliefs(
        sce["earnings"], 0, weights=sce["weight_outcome"]
    ),
    "Rational, but winsorized": pseudo_beliefs(own, 0, np.repeat(list(rational), 200)),
}
rows = {
    "Paper: rational": [0.223, 0.757, 0.971, 0.100, 0.938, 0.973],
    "Paper: with deviations": [0.425, 0.539, 0.938, 0.568, 0.728, 0.947],
}
for borrowing in "zero", "natural":
    fits = {}
    for label, beliefs in maps.items():
        n_boot = arguments.draws * (beliefs is stated)
        model = LifeCycleModel(borrowing, beliefs, mean_income=mean_income)
        fits[label] = res = model.fit(arguments.households, seed=0, n_boot=n_boot, n_jobs=-1)
        rows.setdefault(label, []).extend([*res.insurance, res.beta])
        if n_boot:
            rows.setdefault("  (standard error)", []).extend(res.bootstrap_distribution.std())
    fits["Stated beliefs"].plot(fits["Rational"].plot().axes).savefig(f"lifecycle_{borrowing}.png")

columns = pd.MultiIndex.from_product([["Zero limit", "Natural limit"], ["φ^η", "φ^ε", "β"]])
print(pd.DataFrame(rows, columns).T.to_string(float_format="{:.3f}".format))
