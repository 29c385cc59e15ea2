"""
Every kind of table and figure, as a PDF: python paper.py DATA_FOLDER OUTPUT_FOLDER.

The first folder holds the public files that docs/sce.md lists. The PDF needs pdflatex; without it,
this leaves paper.tex and the figures.
"""

import shutil
import subprocess
import sys
import warnings
from functools import partial
from itertools import chain
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import rexp

PREAMBLE = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}"
CREDIT = (
    r"\noindent Data: the Survey of Consumer Expectations, \copyright{} 2013--2020 Federal Reserve "
    "Bank of New York, which disclaims any responsibility for this analysis; and the Federal "
    "Reserve "
    "Bank of Philadelphia's Survey of Professional Forecasters and real-time data; and India's "
    "Annual Survey of Industries."
)


def earnings(folder):
    """Yield tables and figures on the expected and realized earnings of the SCE."""
    pairs = pd.read_csv(folder / "sce_linked.csv")
    pairs["weight"] = pd.read_csv(folder / "sce_weights.csv")["weight_belief"]
    data = rexp.stack(pairs, pairs, "earnings", "belief")
    design = {"weights": "weight", "cluster": "userid", "shock": "multiplicative"}
    yield rexp.describe(data, {"Woman": "female", "Age": "age"}, weights="weight")

    test = rexp.RETest.from_formula("y ~ 1", data, **design).fit(seed=0, method="adaptive")
    yield from (test.plot("distributions"), test, test.plot())
    capped = test.refit(shock=None, winsorize=(0.2, 0.6), weights=None)
    fits = {"Adaptive": test, "Published": test.refit(method="dgm"), "Capped": capped}
    yield from (rexp.compare(fits, "Checks of robustness"), capped.plot(), fits["Published"].plot())
    checks = test.robustness()
    yield from (checks, checks.plot())
    yield rexp.NaiveTest.from_formula("y ~ 1", data, cluster="userid").fit()

    deviation = rexp.MinimalDeviation.from_formula("y ~ 1", data, cluster="userid").fit(seed=0)
    yield from (deviation, deviation.plot())

    by = ["female", {"With a degree": "degree == 1", "Tenure ≤ 6 months": "tenure_months <= 6"}]
    labels = {"female = 0": "Men", "female = 1": "Women"}
    first = data.drop_duplicates(["userid", "D"])  # so that an id links one pair
    groups = rexp.SubgroupTests.from_formula(
        "y ~ 1", first, by=by, labels=labels, id="userid", winsorize=0.95, **design
    ).fit(seed=0, distance=True, method="adaptive")
    yield from (groups, groups.summary("linked"), groups.plot())

    plausible = pairs.query("1000 <= earnings <= 1e6 and 1000 <= belief <= 1e6")
    direct = rexp.DirectTest.from_formula("earnings ~ belief", plausible, cluster="userid").fit()
    yield from (direct, direct.plot())
    yield rexp.CentralTendencyTest.from_formula(
        "earnings ~ belief", plausible, cluster="userid"
    ).fit()
    pseudo = rexp.PseudoBeliefs(plausible["belief"], stats.lognorm(0.7, scale=52_000)).fit(seed=0)
    yield from (pseudo, pseudo.plot())
    yield rexp.sensitivity(lambda h: {"Belief at 30,000": h(3e4), "At 90,000": h(9e4)}, pseudo)


def forecasts(folder):
    """Yield tables and figures on the SPF's forecasts of inflation."""
    panel = rexp.datasets.read_spf(folder / "spf/Individual_CPI.xlsx", folder / "spf/cpiQvMd.xlsx")
    horizons = rexp.HorizonTests(panel.query("target <= '2019Q4'")).fit(seed=0)
    yield from (horizons, horizons.plot(), horizons.revisions)

    bins = pd.read_csv(folder / "spf_core_cpi_bins.csv")
    answers, edges = bins.filter(like="PRCCPI"), [np.inf, *np.arange(4, -0.1, -0.5), -np.inf]
    yield rexp.fit_bins(answers, edges).summary()
    outcomes, years = bins["outcome"].rename("core inflation"), (bins["year"], bins["year"])
    chances = rexp.DistributionTest.from_samples(outcomes, answers, edges, time=years).fit(seed=0)
    yield from (chances, chances.plot())


def others(folder):
    """Yield the kinds that those surveys lack the data for, mostly on a simulated one."""
    survey = rexp.datasets.simulate_survey(seed=0)
    options = {"weights": "weight", "cluster": "userid", "shock": "multiplicative"}
    model = rexp.RETest.from_formula("y ~ C(degree)", survey, **options)
    yield model.fit(seed=0, method="adaptive").plot("gap")
    deviation = rexp.MinimalDeviation.from_formula("y ~ C(degree)", survey, **options).fit(seed=0)
    yield from (deviation, deviation.plot(), deviation.plot(kind="distributions"))
    yield rexp.attrition("y ~ female", survey, id="userid")

    def run(method, data, seed):
        return rexp.RETest.from_formula("y ~ 1", data).fit(99, seed, method=method)

    tests = {"Adaptive": partial(run, "adaptive"), "Published": partial(run, "dgm")}
    study = rexp.power_study(
        rexp.datasets.simulate_dgm, tests, {"rho": [0.2, 0.4, 0.6]}, n_samples=30, seed=0
    )
    yield from (study, study.plot())
    households = rexp.lifecycle.LifeCycleModel("natural").fit(n_households=1000, seed=0)
    yield from (households, households.plot())

    wide = pd.read_csv(folder / "india_plants.csv").rename_axis("plant").reset_index()
    plants = pd.wide_to_long(wide, ["lnY", "lnK"], i="plant", j="year").reset_index()
    slopes = rexp.panel.RandomCoefficients.from_formula(
        "lnY ~ lnK", plants, entity="plant", time="year", periods=(2008, 2009)
    ).fit(n_boot=20, seed=0)
    yield from (slopes, slopes.plot())


def main(folder, output):
    output.mkdir(parents=True, exist_ok=True)
    parts = [PREAMBLE, CREDIT]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rexp.RexpWarning)  # the tables print the cautions
        for number, item in enumerate(chain(earnings(folder), forecasts(folder), others(folder))):
            if isinstance(item, plt.Figure):
                item.savefig(output / f"figure{number}.pdf")
                plt.close(item)
                graphic = rf"\includegraphics[width=\linewidth]{{figure{number}}}"
                parts.append(rf"\begin{{figure}}[htbp]{graphic}\end{{figure}}")
            else:
                parts.append(item.to_latex())
            parts += [r"\clearpage"] * (number % 9 == 8)  # LaTeX holds back only so many floats
    (output / "paper.tex").write_text("\n\n".join([*parts, r"\end{document}"]), "utf-8")
    if shutil.which("pdflatex"):
        subprocess.run(["pdflatex", "-interaction=batchmode", "paper.tex"], cwd=output, check=True)
    print(f"Wrote {len(parts)} parts to {output}")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:3]))
