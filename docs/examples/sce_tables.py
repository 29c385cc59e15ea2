"""Tables 1 to 3 of the 2021 paper on linked SCE earnings. LaTeX goes to sce_tables.tex."""

import argparse
from pathlib import Path

import pandas as pd

import rexp

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("path", help="a CSV file of linked beliefs and earnings; see docs/sce.md")
parser.add_argument("weights", nargs="?", help="a CSV file of their survey weights")
arguments = parser.parse_args()
# With nullable dtypes, an unknown tenure is neither above nor below six months.
pairs = pd.read_csv(arguments.path).convert_dtypes()
beliefs = outcomes = pairs.query("wave in (201503, 201507)")
# The caps replicate the paper. They can make the naive and direct tests reject rational beliefs.
options = {"winsorize": 0.95}
if arguments.weights:
    weights = pd.read_csv(arguments.weights)
    linked = beliefs.merge(weights, "left", on=["userid", "wave"], validate="one_to_one")
    beliefs = linked.assign(weight=linked["weight_belief"])
    outcomes = linked.assign(weight=linked["weight_outcome"])
    options["weights"] = "weight"
data = rexp.stack(outcomes, beliefs, outcome="earnings", belief="belief")

groups = {
    "Women": "female == 1",
    "Men": "female == 0",
    "White": "white == 1",
    "Minorities": "white == 0",
    "College degree": "degree == 1",
    "No college degree": "degree == 0",
    "High numeracy": "numeracy == 'High'",
    "Low numeracy": "numeracy == 'Low'",
    "Tenure ≤ 6 months": "tenure_months <= 6",
    "Tenure > 6 months": "tenure_months > 6",
}
shares = ["Men", "White", "College degree", "Low numeracy", "Tenure ≤ 6 months"]
variables = {label: groups[label] for label in shares} | {"Age": "age"}

model = rexp.SubgroupTests.from_formula(
    "y ~ 1",
    data,
    by=groups,
    id=["userid", "wave"],
    cluster="userid",
    shock="multiplicative",
    **options,
)
res = model.fit(5000, seed=0, grid=100, spacing="uniform")
adaptive = model.fit(5000, seed=0, method="adaptive")

tables = [rexp.describe(data, variables, **options), res.summary(), res.summary("linked")]
tables.append(rexp.compare({"Published": res, "Adaptive": adaptive}, "The two full tests"))
print(*tables, sep="\n\n")
Path("sce_tables.tex").write_text("\n\n".join(t.as_latex() for t in tables), encoding="utf-8")
