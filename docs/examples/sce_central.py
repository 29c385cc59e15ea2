"""Do SCE respondents report a mean, a median or a mode? LaTeX goes to sce_central.tex."""

import argparse
from pathlib import Path

import pandas as pd

import rexp

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("path", help="a CSV file with columns userid, belief, earnings and age")
pairs = pd.read_csv(parser.parse_args().path)

test = rexp.CentralTendencyTest.from_formula
fits = {
    "As published": test("earnings ~ belief", pairs).fit(),
    "Clustered": test("earnings ~ belief", pairs, cluster="userid").fit(),
    "And given age": test("earnings ~ belief + age", pairs, cluster="userid").fit(),
}
print(fits["As published"].summary(), rexp.compare(fits), sep="\n\n")
Path("sce_central.tex").write_text(rexp.compare(fits).as_latex(), encoding="utf-8")
