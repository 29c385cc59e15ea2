"""Tests of rational expectations, and deviations from them, for surveys that are not linked."""

from rexp import compat, datasets, lifecycle, panel
from rexp._version import __version__
from rexp.data.checks import RexpWarning
from rexp.data.stack import stack
from rexp.deviations.model import MinimalDeviation
from rexp.deviations.pseudo import PseudoBeliefs
from rexp.deviations.pseudo_results import PseudoBeliefsResults
from rexp.deviations.results import MinimalDeviationResults
from rexp.deviations.sensitivity import SensitivityResults, sensitivity
from rexp.rationality.attrition import AttritionResults, attrition
from rexp.rationality.combined import CombinedTest, CombinedTestResults
from rexp.rationality.descriptives import describe
from rexp.rationality.direct import DirectTest, DirectTestResults
from rexp.rationality.model import RETest
from rexp.rationality.power import PowerResults, power_study
from rexp.rationality.results import RETestResults
from rexp.rationality.simple import MomentTestResults, NaiveTest, VarianceTest
from rexp.rationality.subgroup_results import SubgroupResults
from rexp.rationality.subgroups import SubgroupTests
from rexp.reporting.results import compare
from rexp.reporting.summary import Summary

__all__ = [
    "AttritionResults",
    "CombinedTest",
    "CombinedTestResults",
    "DirectTest",
    "DirectTestResults",
    "MinimalDeviation",
    "MinimalDeviationResults",
    "MomentTestResults",
    "NaiveTest",
    "PowerResults",
    "PseudoBeliefs",
    "PseudoBeliefsResults",
    "RETest",
    "RETestResults",
    "RexpWarning",
    "SensitivityResults",
    "SubgroupResults",
    "SubgroupTests",
    "Summary",
    "VarianceTest",
    "__version__",
    "attrition",
    "compare",
    "compat",
    "datasets",
    "describe",
    "lifecycle",
    "panel",
    "power_study",
    "sensitivity",
    "stack",
]
