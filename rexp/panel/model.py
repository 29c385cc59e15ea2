"""The FHHPS estimator."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from rexp._cautions import Caution, DesignWarning, warn
from rexp._checks import Refusal, check_choice, check_count, check_memory, check_number
from rexp._facts import counted
from rexp._options import MISSING, OPTIONS
from rexp._typing import (
    Columns,
    Floats,
    Inputs,
    MissingOptions,
    Progress,
    Seed,
    Unpack,
)
from rexp.base.model import Model
from rexp.base.prepared import Prepared
from rexp.base.signatures import with_options
from rexp.formulas.evaluator import Evaluator
from rexp.frames.columns import to_floats
from rexp.panel.check import CHECKS, check_shocks, overall_pvalue
from rexp.panel.entities import MOMENTS, Entities, Estimate, NotIdentified, kernel, widen
from rexp.panel.manual import ManualTuning, estimate_manual
from rexp.panel.results import RandomCoefficientsResults
from rexp.panel.series import default_bandwidth, estimate_series
from rexp.reporting.results import Removable
from rexp.resampling.bootstrap import run_draws
from rexp.resampling.counts import Resampler
from rexp.samples.sample import refuse_constant

LEAST_UNITS, LEAST_STAYERS = 50, 5
_ATTEMPTS = 20


@with_options
class RandomCoefficients(Model):
    """
    The moments of unit-specific intercepts and slopes that may be correlated with the regressor.

    The model is Y₁ = A + B·X₁ + Z₁'β₁ and Y₂ = (A + U) + (B + V)·X₂ + Z₂'β₂, with shocks
    (U, V) independent of everything else. Units whose regressor barely changes, the stayers,
    reveal the shocks; the others then reveal A and B.

    Parameters
    ----------
    y1, y2, x1, x2 : array_like
        The outcome and the continuous regressor in each period, one row for each unit.
    z1, z2 : array_like, optional
        Exogenous controls in each period. They must change over time.
    **options

    Notes
    -----
    Both periods' regressors are centred on one common value, and the estimates are mapped
    back. A and U remain intercepts at X = 0, so they are imprecise when the data lie far from it.

    References
    ----------
    Fox, Hadad, Hoderlein, Petrin and Sherman (2016), "FHHPS: code documentation".

    Examples
    --------
    >>> import rexp
    >>> long = rexp.datasets.simulate_fhhps(2000, seed=0)
    >>> model = rexp.panel.RandomCoefficients.from_formula("y ~ x", long, entity="id", time="t")
    >>> round(model.fit(n_boot=0).params["mean_B"])
    2
    """

    _accepts = MISSING
    _refuses = dict.fromkeys(
        OPTIONS, "it is defined for independent, equally weighted units alone. Leave it out."
    )
    _hands_on = dict.fromkeys(own.name for own in fields(ManualTuning))

    def __init__(
        self,
        y1: Columns,
        y2: Columns,
        x1: Columns,
        x2: Columns,
        z1: Columns = None,
        z2: Columns = None,
        **options: Unpack[MissingOptions],
    ) -> None:
        self._start(
            "columns", {"y1": y1, "y2": y2, "x1": x1, "x2": x2, "z1": z1, "z2": z2}, options
        )

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: pd.DataFrame,
        entity: Columns,
        time: Columns,
        controls: str | None = None,
        *,
        periods: Sequence[Any] | None = None,
        **options: Unpack[MissingOptions],
    ) -> "RandomCoefficients":
        """
        Build the model from a long frame.

        Parameters
        ----------
        formula : str
            The outcome and one regressor, such as ``"np.log(output) ~ np.log(capital)"``.
        data : DataFrame
            One row for each unit and period. Units seen once are dropped and counted.
        entity, time : str
            The columns that identify the unit and the period.
        controls : str, optional
            Such as ``"z1 + z2"``.
        periods : pair, optional
            The first and second period. Needed if there are more than two, or if they do not
            sort in the order of time.
        **options
        """
        inputs = {"formula": formula, "data": data, "entity": entity, "time": time}
        return cls._from("formula", inputs | {"controls": controls, "periods": periods}, options)

    def _read_formula(self, given: Inputs, evaluator: Evaluator) -> Inputs:
        names = "formula", "entity", "time", "controls"
        formula, entity, time, controls = map(given.pop, names)
        y, terms = evaluator.formula(formula)
        x = terms.variables
        if y.shape[1] != 1 or x.shape[1] != 1 or len(terms.terms) != 2:
            raise Refusal(
                f"The formula must be 'outcome ~ regressor', with its intercept; got {formula!r}. "
                "Other variables go in controls."
            )
        inputs = {
            "y": y,
            "x": x,
            "entity": evaluator.labels(entity, "entity"),
            "time": evaluator.column(time),
        }
        inputs["z"] = evaluator.terms(controls).regressors() if controls else None
        wide, periods, notes = widen(inputs, given["periods"], given.get("missing", "drop"))
        return given | wide | {"periods": periods, "notes": notes}

    def _prepare(
        self, prepared: Prepared, periods: Sequence[Any] = (1, 2), notes: Sequence[str] = ()
    ) -> None:
        frames, dropped = prepared.rows.frames, prepared.rows.dropped
        n = len(frames["y1"])
        tables = {role: np.empty((n, 0)) for role in ("z1", "z2")}
        for role, frame in frames.items():
            if frame.shape[1] != 1 and role not in tables:
                raise Refusal(f"{role} must be one column; it has {frame.shape[1]}.")
            tables[role] = np.array([to_floats(c) for _, c in frame.items()]).reshape(-1, n).T
        if tables["z1"].shape != tables["z2"].shape:
            raise Refusal("z1 and z2 must have the same controls, one column for each.")
        if n < LEAST_UNITS:
            raise Refusal(f"There are {n} complete units, and the estimator needs {LEAST_UNITS}.")
        y1, y2, x1, x2 = (tables[role][:, 0] for role in ("y1", "y2", "x1", "x2"))
        self._name, self._regressor = (str(frames[role].columns[0]) for role in ("y1", "x1"))
        refuse_constant(y2 - y1, f"the change in {self._name}")
        if np.ptp(x2 - x1) <= 1e-12 * np.abs(x1).max():
            raise Refusal(
                f"{self._regressor!r} changes by the same amount in every unit. The estimator "
                "needs some units that move and some with X₁ near X₂."
            )
        # Centring each period on its own mean would break the independence of the shocks.
        self._center = float((x1 + x2).mean() / 2)
        self._units = Entities(
            y1, y2, x1 - self._center, x2 - self._center, tables["z1"], tables["z2"], np.ones(n)
        )
        self._index, self._periods = frames["y1"].index, list(periods)
        self._notes = [*notes, *dropped.notes()]
        self._controls = [
            list(frames[role].columns) if role in frames else [] for role in ("z1", "z2")
        ]
        self._require_stayers(default_bandwidth(x2 - x1) / 4, "")

    def fit(
        self,
        n_boot: int = 200,
        seed: Seed = None,
        *,
        method: str = "series",
        shocks_bw: float | None = None,
        n_jobs: int | None = 1,
        progress: Progress = "auto",
        **tuning: float,
    ) -> RandomCoefficientsResults:
        """
        Estimate the moments, with standard errors by a bootstrap over units.

        Parameters
        ----------
        n_boot : int
            The number of draws; 0 skips the standard errors.
        seed, n_jobs, progress
            As in `rexp.RETest.fit`.
        method : {"series", "manual"}
            Series regressions tuned on the data, or the manual's kernel algorithm, which is
            less accurate and takes time in the square of the number of units.
        shocks_bw : float, optional
            The bandwidth in X₂ − X₁ that defines stayers. By default, the method's own.
        **tuning
            With ``method="manual"``, the other tuning arguments of `rexp.compat.fhhps`.

        Returns
        -------
        RandomCoefficientsResults
        """
        draws = {"n_boot": n_boot, "seed": seed, "n_jobs": n_jobs, "progress": progress}
        return self._fit(method=method, shocks_bw=shocks_bw, **draws, **tuning)

    def _estimate(
        self, n_boot: int, seed: Seed, method: str, n_jobs: int, progress: Progress, **given: Any
    ) -> RandomCoefficientsResults:
        check_choice("method", method, ("series", "manual"))
        tuning = {name: value for name, value in given.items() if value is not None}
        units = self._units
        if method == "manual":
            settings = ManualTuning(**tuning)
            at_bandwidth, shocks_bw = partial(_manual, settings), settings.shocks_bw
        else:
            shocks_bw = tuning.pop("shocks_bw", None)
            for name in tuning:
                raise TypeError(
                    f"{name} is not an option of method='series', which needs no tuning."
                )
            if shocks_bw is None:
                shocks_bw = default_bandwidth(units.x2 - units.x1)
            at_bandwidth = partial(estimate_series)
            shocks_bw = check_number("shocks_bw", shocks_bw, 0, strict=True)
        estimator = partial(at_bandwidth, bandwidth=shocks_bw)
        self._require_stayers(shocks_bw, " Or widen shocks_bw.")
        estimate = estimator(units)
        params = estimate.params(self._center)
        names = [*MOMENTS]
        for period, controls in zip(self._periods, self._controls, strict=True):
            names += [f"{name}[{period}]" for name in controls]
        draws, notes = np.empty((0, len(params) + 1)), list(self._notes)
        if check_count("n_boot", n_boot, 0):
            check_memory(4 * n_boot * len(params), f"n_boot={n_boot:,}", "Lower n_boot.")
            draw = partial(_draw, estimator, units, self._center)
            draws = run_draws(draw, n_boot, 1, seed, n_jobs, progress)
            if failed := int(draws[:, 0].sum()):
                notes.append(
                    f"{counted(failed, 'draw')} had too few usable units, and had to be made again."
                )
        checks = check_shocks(units, default_bandwidth(units.x2 - units.x1))
        warn(*_cautions(params, checks))
        a, b = estimate.conditional.T
        columns = {"x1": units.x1 + self._center, "x2": units.x2 + self._center}
        conditional = pd.DataFrame(columns | {"A": a - self._center * b, "B": b}, self._index)
        return RandomCoefficientsResults(
            nobs=len(a),
            method=method,
            bandwidth=estimate.bandwidth,
            effective_stayers=estimate.stayers,
            share_trimmed=estimate.trimmed,
            share_exact_stayers=float(np.mean(units.x1 == units.x2)),
            _checks=checks,
            _at_bandwidth=Removable(partial(_params, at_bandwidth, units, self._center)),
            _names=tuple(names),
            _params=params,
            _draws=draws[:, 1:],
            _conditional=Removable(conditional[estimate.used]),
            _variables=(self._name, self._regressor),
            _periods=tuple(self._periods),
            _notes=tuple(notes),
        )

    def _require_stayers(self, bandwidth: float, fix: str) -> None:
        change = self._units.x2 - self._units.x1
        if (stayers := kernel(change, bandwidth).sum()) < LEAST_STAYERS:
            raise Refusal(
                f"Too few stayers: about {counted(round(stayers), 'unit has', 'units have')} "
                f"{self._regressor!r} near the same value in both periods (X₁ = X₂), and the "
                f"shocks need {LEAST_STAYERS}. Check that both periods use the same units and "
                f"prices.{fix}"
            )


def _manual(tuning: ManualTuning, units: Entities, bandwidth: float) -> Estimate:
    return estimate_manual(units, replace(tuning, shocks_bw=bandwidth))


def _params(
    estimator: Callable[..., Estimate], units: Entities, center: float, width: float
) -> Floats:
    return estimator(units, bandwidth=width).params(center)


def _cautions(params: Floats, checks: Floats) -> Iterator[Caution]:
    if (pvalue := overall_pvalue(checks)) <= 0.05:
        sign = list(CHECKS)[int(np.argmin(checks / np.array(list(CHECKS.values()))))]
        yield Caution(
            "dependent shocks",
            f"The shocks do not look independent of the regressor (p = {pvalue:.2g}). The data "
            f"show {sign[0].lower()}{sign[1:]}.",
            "Do not believe the variances, nor the means if the fault is in the mean.",
            DesignWarning,
        )
    if negative := [n for n, v in zip(MOMENTS, params, strict=False) if "var" in n and v < 0]:
        yield Caution(
            "negative variance",
            f"Negative variance: {', '.join(negative)}. Either it is small beside its sampling "
            "error, or the shocks are not independent of the regressor.",
            category=DesignWarning,
        )


def _draw(
    estimator: Callable[[Entities], Estimate],
    units: Entities,
    center: float,
    rng: np.random.Generator,
    size: int,
) -> Floats:
    """One draw: how many attempts failed, then the parameters."""
    resampler = Resampler(len(units.copies))
    for failures in range(_ATTEMPTS):
        with suppress(NotIdentified):
            estimate = estimator(units.variance_of_draws(resampler(rng, size)[:, 0]))
            return np.append(failures, estimate.params(center))[None]
    raise Refusal("Bootstrap draws keep too few usable units. Loosen the tuning, or pass n_boot=0.")
