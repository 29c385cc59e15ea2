"""How much a structural model's predictions owe to rational expectations."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from rexp._checks import Refusal, check_alpha
from rexp._typing import Floats, Progress
from rexp.reporting.paper import Paper
from rexp.reporting.results import Comparable, estimates
from rexp.reporting.summary import Summary
from rexp.reporting.table import Table
from rexp.resampling.inference import percentile_interval, require_draws
from rexp.resampling.parallel import run_tasks
from rexp.structural.maps import BeliefMap
from rexp.structural.pseudo_results import PseudoBeliefsResults

Statistics = Callable[[BeliefMap], Any]


@dataclass(frozen=True, repr=False, eq=False)
class SensitivityResults(Comparable):
    """
    What `sensitivity` returns.

    Examples
    --------
    >>> import rexp
    >>> pseudo = rexp.PseudoBeliefs([10, 40, 90], rational=[1, 2, 3]).fit(seed=0)
    >>> rexp.sensitivity(lambda h: {"at 2": h(2.0)}, pseudo).table.columns.tolist()
    ['rational', 'pseudo', 'difference', 'std_error']
    """

    _names: pd.Index
    _values: Floats

    @property
    def n_boot(self) -> int:
        """The number of draws."""
        return len(self._values) - 2

    @property
    def bootstrap_distribution(self) -> pd.DataFrame:
        """The statistics under each draw of the pseudo-beliefs."""
        return pd.DataFrame(self._values[2:].copy(), columns=self._names)

    @property
    def table(self) -> pd.DataFrame:
        """Each statistic under both kinds of beliefs, and the standard error of the second."""
        rational, pseudo = self._values[:2]
        columns = {"rational": rational, "pseudo": pseudo, "difference": pseudo - rational}
        if self.n_boot > 1:
            columns["std_error"] = self._values[2:].std(axis=0, ddof=1)
        return pd.DataFrame(columns, self._names)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Percentile intervals for the statistics under pseudo-beliefs."""
        require_draws(self._values[2:])
        limits = percentile_interval(self._values[2:], check_alpha(alpha))
        return pd.DataFrame(limits.T, self._names, ["lower", "upper"])

    def summary(self) -> Summary:
        """The table, for printing."""
        table = self.table
        headings = ["Rational", "Pseudo-beliefs", "Difference", "Std. error"]
        columns = dict(zip(table, headings, strict=False))
        note = f"Standard errors are from {self.n_boot:,} bootstrap draws of the pseudo-beliefs."
        title = "Sensitivity to rational expectations"
        note *= self.n_boot > 1
        return Summary(title, [], [Table.of(table, columns)], [note], paper=Paper(note))

    def _column(self) -> tuple[str, pd.DataFrame, dict[str, Any]]:
        table = self.table
        values = estimates(
            list(map(str, table.index)), table["pseudo"], table.get("std_error", np.nan)
        )
        return "Pseudo-beliefs", values, {"Draws": self.n_boot}


def sensitivity(
    statistics: Statistics,
    pseudo_beliefs: PseudoBeliefsResults,
    n_boot: int | None = None,
    *,
    n_jobs: int | None = 1,
    progress: Progress = "auto",
) -> SensitivityResults:
    """
    Solve a model under rational expectations and under pseudo-beliefs, and compare.

    Parameters
    ----------
    statistics : callable
        Takes a `BeliefMap` h, from rational to subjective expectations, and returns a number, or
        a dict or Series of numbers. It is given the identity for rational expectations. If it
        simulates, it should fix its own seed, or the standard errors include that noise.
        If it estimates parameters θ on which rational expectations depend, it should use
        ``h.given(rational(θ))`` at each θ that it tries (IZA 4.2.2).
    pseudo_beliefs : PseudoBeliefsResults
        Its bootstrap draws give the standard errors.
    n_boot : int, optional
        How many of those draws to use; by default, all.
    n_jobs, progress
        As in `RETest.fit`.

    Returns
    -------
    SensitivityResults

    Examples
    --------
    >>> import rexp
    >>> pseudo = rexp.PseudoBeliefs([10, 40, 90], rational=[1, 2, 3]).fit(n_boot=0)
    >>> rexp.sensitivity(lambda h: {"saving": 0.1 * h(2.0)}, pseudo).table
            rational  pseudo  difference
    saving       0.2     4.0         3.8
    """
    if not isinstance(pseudo_beliefs, PseudoBeliefsResults):
        raise Refusal("pseudo_beliefs must be what PseudoBeliefs(...).fit() returns.")
    maps = {"rational expectations": BeliefMap(), "the pseudo-beliefs": pseudo_beliefs._map}
    for number, draw in enumerate(pseudo_beliefs.bootstrap_maps(n_boot)):
        maps[f"bootstrap draw {number}"] = draw
    results = run_tasks(
        partial(_solve, statistics), list(maps.items()), n_jobs, progress, "Sensitivity"
    )
    for label, result in zip(maps, results, strict=True):
        if not result.index.equals(results[0].index):
            raise Refusal(f"The function returned other names under {label}. Keep them fixed.")
    return SensitivityResults(results[0].index, np.array(results))


def _solve(statistics: Statistics, task: tuple[str, BeliefMap]) -> pd.Series:
    label, belief_map = task
    value = statistics(belief_map)
    if not isinstance(value, pd.Series | Mapping):
        value = {"statistic": value} if np.ndim(value) == 0 else list(value)
    result = pd.Series(value, dtype=float)
    for name in result.index[~np.isfinite(result)]:
        raise Refusal(f"The statistic {name!r} is not finite under {label}. Check the model there.")
    return result
