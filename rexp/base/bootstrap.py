"""What the results that hold bootstrap draws share."""

import pandas as pd

from rexp._typing import Floats
from rexp.resampling.inference import ETA, LEVELS, bootstrap_pvalue, critical_values


class BootstrapResults:
    """Results that hold bootstrap draws of an estimate."""

    _draws: Floats

    @property
    def n_boot(self) -> int:
        """The number of draws."""
        return len(self._draws)


class BootstrapTest:
    """Results that hold a statistic and its bootstrap draws under the null."""

    statistic: float
    bootstrap_distribution: Floats

    @property
    def _eta(self) -> float:
        return ETA

    @property
    def n_boot(self) -> int:
        """The number of draws."""
        return len(self.bootstrap_distribution)

    @property
    def pvalue(self) -> float:
        """The p-value: (1 + the number of draws with T* + η ≥ T) / (n_boot + 1)."""
        return bootstrap_pvalue(self.statistic, self.bootstrap_distribution, self._eta)

    @property
    def critical_values(self) -> pd.Series:
        """The critical values, indexed by the levels 0.10, 0.05 and 0.01."""
        values = critical_values(self.bootstrap_distribution, self._eta)
        return pd.Series(values, pd.Index(LEVELS, name="level"), name="critical_value")
