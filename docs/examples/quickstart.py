"""Test a simulated survey, and measure how far its beliefs are from rational ones."""

import rexp

survey = rexp.datasets.simulate_survey(seed=0)  # y, and D = 1 for outcomes, 0 for beliefs
options = {"weights": "weight", "cluster": "userid", "shock": "multiplicative"}

test = rexp.RETest.from_formula("y ~ 1", survey, source="D", **options).fit(
    seed=0, method="adaptive"
)
print(test.summary())
test.plot().savefig("test.png")

deviation = rexp.MinimalDeviation.from_formula("y ~ 1", survey, source="D", **options).fit(seed=0)
print(deviation.summary())
deviation.plot().savefig("deviation.png")
print("Saved test.png and deviation.png.")
