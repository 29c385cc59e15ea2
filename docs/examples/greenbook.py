"""Test the Fed staff's forecasts of GDP growth. The plot goes to the current folder."""

import argparse

import pandas as pd

import rexp

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("path", help="a CSV file with columns quarter, forecast and outcome")
series = pd.read_csv(parser.parse_args().path)
data = rexp.stack(series, series, outcome="outcome", belief="forecast")

fits = {
    "Direct": rexp.DirectTest.from_formula("outcome ~ forecast", series, time="quarter").fit(),
    "Naive": rexp.NaiveTest.from_formula("y ~ 1", data, time="quarter").fit(),
    "Adaptive": rexp.RETest.from_formula("y ~ 1", data, time="quarter").fit(
        seed=0, method="adaptive"
    ),
}
print(fits["Direct"].summary(), fits["Adaptive"].summary(), rexp.compare(fits), sep="\n\n")
fits["Adaptive"].plot().savefig("greenbook.png")
