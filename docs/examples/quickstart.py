"""Test a simulated survey, and find the rational beliefs that are nearest to the stated ones."""

import rexp

survey = rexp.datasets.simulate_survey(seed=0)  # y, and D = 1 for outcomes, 0 for beliefs
options = {"weights": "weight", "cluster": "userid", "shock": "multiplicative"}

test = rexp.RETest.from_formula("y ~ 1", survey, **options).fit(seed=0, method="adaptive")
print(test.summary())
test.plot().savefig("test.png")

nearest = rexp.MinimalDeviation.from_formula("y ~ 1", survey, **options).fit(seed=0)
for belief in 10_000, 30_000, 100_000:
    print(f"The nearest rational belief to {belief:,} is {nearest.predict(belief):,.0f}.")
nearest.plot().savefig("deviation.png")
print("Saved test.png and deviation.png.")
