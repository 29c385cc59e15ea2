"""Table 3 of the 2018 paper, with SCE earnings beliefs. Plots go to the current folder."""

import argparse

import pandas as pd

import rexp
from rexp.lifecycle import LifeCycleModel

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("path", help="a CSV file with columns userid, age, belief and earnings")
parser.add_argument("--draws", type=int, default=200)
parser.add_argument("--households", type=int, default=10_000)
arguments = parser.parse_args()
sce = pd.read_csv(arguments.path)

# The file has no household income, so the model is put on the scale of individual earnings.
earnings = sce.query("25 <= age <= 58")["earnings"]
mean_income = earnings.clip(upper=earnings.quantile(0.99)).mean()
rational = LifeCycleModel(mean_income=mean_income).rational_expectations()
pseudo = rexp.PseudoBeliefs(sce["belief"], rational, age=sce["age"], cluster=sce["userid"])
pseudo = pseudo.fit(arguments.draws, seed=0, n_jobs=-1)
print(f"Mean income: {mean_income:,.0f}\n{pseudo.summary()}\n")
pseudo.plot().savefig("pseudo_beliefs.png")


def solve(borrowing, beliefs):
    return LifeCycleModel(borrowing, beliefs, mean_income=mean_income).fit(
        arguments.households, seed=0
    )


def table_3(beliefs):
    values = {}
    for borrowing in "zero", "natural":
        res = solve(borrowing, beliefs)
        values |= {f"{borrowing} limit: {shock}": value for shock, value in res.insurance.items()}
        values[f"{borrowing} limit: β"] = res.beta
    return values


print(rexp.sensitivity(table_3, pseudo, n_jobs=-1).summary())
for borrowing in "zero", "natural":
    figure = solve(borrowing, None).plot()
    solve(borrowing, pseudo).plot(figure.axes).savefig(f"lifecycle_{borrowing}.png")
