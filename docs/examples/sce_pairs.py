"""
Build the input of the case study from the New York Fed's public workbooks.

This writes sce_linked.csv, with a row for each belief about earnings that has its outcome, and
sce_weights.csv, with their survey weights in the same order.
"""

import argparse

import pandas as pd
from python_calamine import CalamineWorkbook

import rexp

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("labor", help="the workbook of the SCE Labor Market Survey")
parser.add_argument("core", nargs="+", help="the workbooks of the core survey, from 2013 on")
files = parser.parse_args()

rows = rexp.datasets.read_sce(files.labor, files.core, waves=None).query("wave <= 201803")
keys = ["userid", "wave"]
beliefs = rows.query("D == 0").rename(columns={"y": "belief", "weight": "weight_belief"})
outcomes = rows.query("D == 1").rename(columns={"y": "earnings", "weight": "weight_outcome"})
pairs = beliefs.merge(outcomes[[*keys, "earnings", "weight_outcome"]], on=keys)

# A line of attribution stands above the header.
_, header, *cells = CalamineWorkbook.from_path(files.labor).get_sheet_by_name("Data").to_python()
labor = pd.DataFrame(cells, columns=[name.lower() for name in header])[["userid", "date", "l3"]]
current = labor.apply(pd.to_numeric, errors="coerce").set_axis([*keys, "earnings_before"], axis=1)
pairs = pairs.merge(current.drop_duplicates(keys), "left", on=keys).drop(columns=["D", "date"])

weights = ["weight_belief", "weight_outcome"]
pairs.drop(columns=weights).to_csv("sce_linked.csv", index=False)
pairs[keys + weights].to_csv("sce_weights.csv", index=False)
print(f"Wrote {len(pairs):,} pairs from {pairs['userid'].nunique():,} people.")
