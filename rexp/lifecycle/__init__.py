"""The life-cycle consumption model of IZA section 6.3."""

from rexp.lifecycle.economy import Economy, kaplan_violante
from rexp.lifecycle.model import LifeCycleModel
from rexp.lifecycle.results import LifeCycleResults

__all__ = ["Economy", "LifeCycleModel", "LifeCycleResults", "kaplan_violante"]
