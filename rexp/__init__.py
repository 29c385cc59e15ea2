"""Tests of rational expectations, and deviations from them, for surveys that are not linked."""

from rexp import compat, datasets, lifecycle, panel
from rexp._cautions import Caution, DataWarning, DesignWarning, RexpWarning, TrapWarning
from rexp._checks import Refusal
from rexp._version import __version__
from rexp.beliefs.model import DistributionTest
from rexp.beliefs.moments import BinMoments, fit_bins
from rexp.beliefs.results import DistributionTestResults
from rexp.deviations.model import MinimalDeviation
from rexp.deviations.results import MinimalDeviationResults
from rexp.forecasts.model import HorizonTests
from rexp.forecasts.panel import ForecastPanel
from rexp.forecasts.results import HorizonResults
from rexp.linked.calibration import CalibrationTest
from rexp.linked.calibration_results import CalibrationResults
from rexp.linked.central import CentralTendencyResults, CentralTendencyTest
from rexp.linked.combined import CombinedTest, CombinedTestResults
from rexp.linked.direct import DirectTest, DirectTestResults
from rexp.linked.efficiency import EfficiencyTest, EfficiencyTestResults
from rexp.published.model import BenchmarkTest
from rexp.published.results import BenchmarkResults
from rexp.rationality.model import RETest
from rexp.rationality.power import PowerResults, power_study
from rexp.rationality.results import RETestResults
from rexp.rationality.robustness_results import RobustnessResults
from rexp.rationality.simple import MomentTestResults, NaiveTest, VarianceTest
from rexp.reporting.comparison import compare
from rexp.reporting.summary import Summary
from rexp.samples.stack import stack
from rexp.structural.maps import BeliefMap
from rexp.structural.pseudo import PseudoBeliefs
from rexp.structural.pseudo_results import PseudoBeliefsResults
from rexp.structural.sensitivity import SensitivityResults, sensitivity
from rexp.tables.attrition import AttritionResults, attrition
from rexp.tables.descriptives import describe
from rexp.tables.subgroup_results import SubgroupResults
from rexp.tables.subgroups import SubgroupTests

__all__ = [
    "AttritionResults",
    "BeliefMap",
    "BenchmarkResults",
    "BenchmarkTest",
    "BinMoments",
    "CalibrationResults",
    "CalibrationTest",
    "Caution",
    "CentralTendencyResults",
    "CentralTendencyTest",
    "CombinedTest",
    "CombinedTestResults",
    "DataWarning",
    "DesignWarning",
    "DirectTest",
    "DirectTestResults",
    "DistributionTest",
    "DistributionTestResults",
    "EfficiencyTest",
    "EfficiencyTestResults",
    "ForecastPanel",
    "HorizonResults",
    "HorizonTests",
    "MinimalDeviation",
    "MinimalDeviationResults",
    "MomentTestResults",
    "NaiveTest",
    "PowerResults",
    "PseudoBeliefs",
    "PseudoBeliefsResults",
    "RETest",
    "RETestResults",
    "Refusal",
    "RexpWarning",
    "RobustnessResults",
    "SensitivityResults",
    "SubgroupResults",
    "SubgroupTests",
    "Summary",
    "TrapWarning",
    "VarianceTest",
    "__version__",
    "attrition",
    "compare",
    "compat",
    "datasets",
    "describe",
    "fit_bins",
    "lifecycle",
    "panel",
    "power_study",
    "sensitivity",
    "stack",
]
