"""Test the SPF at every horizon, from a file of forecasts and one of real-time outcomes."""

import sys

import rexp

panel = rexp.datasets.read_spf(sys.argv[1], outcomes=sys.argv[2])
res = rexp.HorizonTests(panel.query("target <= '2019Q4'")).fit(2000, seed=0)
print(res.summary())
res.plot().savefig("spf_horizons.png")
