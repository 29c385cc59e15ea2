"""Size and power by simulation."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from rexp._checks import Refusal, check_alpha, check_choice, check_count, check_memory, check_number
from rexp._typing import Figure, Floats, Progress, Seed
from rexp.reporting import formats
from rexp.reporting.paper import Paper
from rexp.reporting.plots import GREY, finish, panels
from rexp.reporting.results import Results
from rexp.reporting.summary import Summary
from rexp.reporting.table import Table
from rexp.resampling.bootstrap import child_seed, generator, root_seed
from rexp.resampling.parallel import run_tasks

Test = Callable[[Any, np.random.Generator], Any]
_RESERVED = ("seed", "test", "rejection_rate", "std_error")


@dataclass(frozen=True, repr=False, eq=False)
class PowerResults(Results):
    """
    What `power_study` returns.

    Attributes
    ----------
    pvalues : ndarray
        Designs × samples × tests.
    alpha : float

    Examples
    --------
    >>> import rexp
    >>> def test(data, seed):
    ...     return rexp.RETest.from_formula("y ~ 1", data).fit(99, seed)
    >>> study = rexp.power_study(rexp.datasets.simulate_dgm, test, n_samples=10, seed=0)
    >>> study.table.columns.tolist()
    ['test', 'rejection_rate', 'std_error']
    """

    pvalues: Floats
    alpha: float
    _designs: list[dict[str, Any]]
    _tests: tuple[str, ...]

    @property
    def table(self) -> pd.DataFrame:
        """The rejection rate of each test in each design, and its Monte Carlo standard error."""
        rate = (self.pvalues <= self.alpha).mean(axis=1).ravel()
        rows = [design | {"test": test} for design in self._designs for test in self._tests]
        error = np.sqrt(rate * (1 - rate) / self.pvalues.shape[1])
        return pd.DataFrame(rows).assign(rejection_rate=rate, std_error=error)

    def summary(self) -> Summary:
        """The table, for printing."""
        columns: dict[str, Any] = {name: (name, _label) for name in self._designs[0]}
        columns["rejection_rate"] = "Rejection rate", formats.decimals
        columns["std_error"] = "Std. error", formats.decimals
        note = (
            f"Share of {self.pvalues.shape[1]:,} samples with a p-value of at most {self.alpha:g}."
        )
        table = Table.of(self.table.set_index("test"), columns)
        return Summary("Power study", [], [table], [note], paper=Paper(note))

    def plot(self, x: str | None = None, ax: Any = None) -> "Figure":
        """
        Plot rejection rates, with bars of two Monte Carlo standard errors.

        Parameters
        ----------
        x : str, optional
            The parameter on the horizontal axis; by default, the one with the most values.
        ax : Axes, optional
        """
        table, names = self.table, [*self._designs[0], "test"]
        x = x or max(names[:-1] or names, key=lambda name: table[name].nunique())
        check_choice("x", x, names)
        figure, (axes,) = panels(ax)
        others = [name for name in names if name != x and table[name].nunique() > 1]
        lines = table.groupby(others, sort=False) if others else [((), table)]
        for (key, line), marker in zip(lines, itertools.cycle("os^Dvx+*")):
            parts = (
                v if n == "test" else f"{n} = {_label(v)}" for n, v in zip(others, key, strict=True)
            )
            numeric = pd.api.types.is_numeric_dtype(line[x])
            line = line.sort_values(x) if numeric else line
            axes.errorbar(
                line[x] if numeric else line[x].map(formats.plot_text),
                line["rejection_rate"],
                2 * line["std_error"],
                fmt=marker + "-" * numeric,
                markersize=5,
                elinewidth=0.8,
                label=formats.plot_text(", ".join(parts)) or None,
            )
        axes.axhline(self.alpha, color=GREY, linestyle=":")
        axes.set_ylim(0, 1.02)
        finish(axes, f"Rejection rates at the {100 * self.alpha:g}% level", x, "Share of samples")
        return figure


def power_study(
    simulate: Callable[..., Any],
    test: Test | Mapping[str, Test],
    vary: Mapping[str, Sequence[Any]] | None = None,
    *,
    n_samples: int = 500,
    alpha: float = 0.05,
    seed: Seed = None,
    n_jobs: int | None = 1,
    progress: Progress = "auto",
) -> PowerResults:
    """
    Measure how often tests reject on simulated samples.

    Parameters
    ----------
    simulate : callable
        ``simulate(seed=rng, **parameters)`` returns one sample. ``rng`` is a NumPy Generator.
    test : callable or dict of callables
        ``test(sample, rng)`` returns a p-value, or a result that has one. The tests of a
        dict all see the same samples.
    vary : dict of lists, optional
        Values of the simulator's parameters. Every combination is one design.
    n_samples : int
        The number of samples of each design.
    alpha : float
        The level of the tests.
    seed, n_jobs, progress
        As in `RETest.fit`. Adding a design or a test leaves the others' results as they are.

    Returns
    -------
    PowerResults

    Examples
    --------
    >>> import rexp
    >>> def adaptive(data, seed):
    ...     return rexp.RETest.from_formula("y ~ 1", data).fit(99, seed, method="adaptive")
    >>> study = rexp.power_study(
    ...     rexp.datasets.simulate_dgm, adaptive, {"rho": [0.1, 1.0]}, n_samples=20, seed=0
    ... )
    >>> (study.table["rejection_rate"] > 0.5).tolist()
    [True, False]
    """
    tests = dict(test) if isinstance(test, Mapping) else {getattr(test, "__name__", "test"): test}
    n_samples, alpha = check_count("n_samples", n_samples, 1), check_number("alpha", alpha, 0, 1)
    if 0 < alpha < 1:
        check_alpha(alpha)
    vary = dict(vary or {})
    for name, values in vary.items():
        if name in _RESERVED:
            raise Refusal(f"A parameter cannot be named {name!r}. Rename it.")
        if isinstance(values, str) or not hasattr(values, "__len__") or not len(values):
            raise Refusal(f"vary[{name!r}] must be a list of one or more values.")
    designs = [dict(zip(vary, v, strict=True)) for v in itertools.product(*vary.values())]
    total = len(designs) * n_samples
    check_memory(total * (16 + 4 * len(tests)), f"A study of {total:,} samples", "Lower n_samples.")
    run = partial(_one_sample, simulate, tests, designs, root_seed(seed))
    pvalues = run_tasks(run, range(total), n_jobs, progress, "Power study")
    by_design = np.reshape(pvalues, (n_samples, len(designs), len(tests))).swapaxes(0, 1)
    return PowerResults(by_design, alpha, designs, tuple(map(str, tests)))


def _label(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(getattr(value, "__name__", value))


def _one_sample(
    simulate: Callable[..., Any],
    tests: dict[str, Test],
    designs: list[dict[str, Any]],
    root: np.random.SeedSequence,
    task: int,
) -> list[float]:
    number, design = task // len(designs), designs[task % len(designs)]
    label = ", ".join(f"{name}={_label(value)}" for name, value in design.items())
    seed = child_seed(child_seed(root, label), number)
    sample = simulate(seed=generator(child_seed(seed, 0)), **design)
    pvalues = []
    for name, test in tests.items():
        result = test(sample, generator(child_seed(seed, 1)))
        pvalue = getattr(result, "pvalue", result)
        pvalues.append(check_number(f"The p-value of {name!r} on sample {number}", pvalue, 0, 1))
    return pvalues
