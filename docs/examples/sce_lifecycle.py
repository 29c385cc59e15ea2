"""Table 3 and Figures 4 and 7 of the 2018 paper, on the SCE. Plots go to the current folder."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import rexp
from rexp.lifecycle import Economy, LifeCycleModel, kaplan_violante

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("path", help="a CSV file with columns userid, wave, age, belief and earnings")
parser.add_argument("weights", nargs="?", help="a CSV file of their survey weights")
parser.add_argument(
    "quantiles",
    nargs="?",
    help="of earnings and income; by default psid_quantiles.csv, beside path",
)
parser.add_argument("--draws", type=int, default=200)
parser.add_argument("--households", type=int, default=10_000)
arguments = parser.parse_args()
sce = pd.read_csv(arguments.path).query("25 <= age <= 60")
if arguments.weights:
    sce = sce.merge(pd.read_csv(arguments.weights), on=["userid", "wave"], validate="one_to_one")
else:
    sce = sce.assign(weight_belief=1.0, weight_outcome=1.0)
psid = pd.read_csv(arguments.quantiles or Path(arguments.path).with_name("psid_quantiles.csv"))

# Appendix E.2 takes household income from the PSID. This age profile, in 2015 dollars, and the
# quantiles stand in for the paper's. The bliss point is its 200,000, read as dollars of 1982-84.
default = Economy(**kaplan_violante())
age = default.ages[: default.working_years] - 45
profile = np.exp(11.38915 + 0.0058001 * age - 0.00102888 * age**2)
mean_income = np.mean(profile * np.exp((default.permanent_variance + default.var_transitory) / 2))
# Survival, the pension and the wealth target are those of Kaplan and Violante.
economy = kaplan_violante()
economy |= {"earnings_profile": profile, "mean_income": mean_income, "bliss": 474_000}
rational = LifeCycleModel(**economy).rational_expectations()
to_income = {"equivalence": (psid["earnings"], psid["income"])}


def pseudo_beliefs(values, n_boot=0, age=sce["age"], **options):
    model = rexp.PseudoBeliefs(values, rational, age=age, age_range=(25, 60), **options)
    return model.fit(n_boot, seed=0, n_jobs=-1)


# The cap replicates the paper.
survey = {"weights": sce["weight_belief"], "cluster": sce["userid"], **to_income}
stated = pseudo_beliefs(sce["belief"], arguments.draws, winsorize=0.95, **survey)
print(f"Mean income: {mean_income:,.0f}\n{stated.summary()}\n")
stated.plot().savefig("pseudo_beliefs.png")

# Two placebos. Realized earnings hold no error of belief, so what they change is the model's
# misfit. The model's own expectations hold no misfit, so what they change is due to the cap.
levels = (np.arange(200) + 0.5) / 200
own = np.concatenate([law.ppf(levels) for law in rational.values()])
maps = {
    "Rational": None,
    "Stated, mapped to income": pseudo_beliefs(sce["belief"], **survey),
    "The same, winsorized at 95%": stated,
    "Realized earnings as beliefs": pseudo_beliefs(
        sce["earnings"], weights=sce["weight_outcome"], winsorize=0.95, **to_income
    ),
    "Rational, but winsorized": pseudo_beliefs(
        own, age=np.repeat(list(rational), 200), winsorize=0.95
    ),
}
rows = {
    "Paper: rational": [0.223, 0.757, 0.971, 0.100, 0.938, 0.973],
    "Paper: with deviations": [0.425, 0.539, 0.938, 0.568, 0.728, 0.947],
}
for borrowing in "zero", "natural":
    fits = {}
    for label, beliefs in maps.items():
        n_boot = arguments.draws * (beliefs is stated)
        model = LifeCycleModel(borrowing, beliefs, **economy)
        fits[beliefs] = res = model.fit(arguments.households, seed=0, n_boot=n_boot, n_jobs=-1)
        rows.setdefault(label, []).extend([*res.insurance, res.beta])
        if n_boot:
            rows.setdefault("  (standard error)", []).extend(res.bootstrap_distribution.std())
    fits[stated].plot(fits[None].plot().axes).savefig(f"lifecycle_{borrowing}.png")

columns = pd.MultiIndex.from_product([["Zero limit", "Natural limit"], ["φ^η", "φ^ε", "β"]])
print(pd.DataFrame(rows, columns).T.to_string(float_format="{:.3f}".format))
