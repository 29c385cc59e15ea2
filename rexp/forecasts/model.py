"""Tests of a panel's forecasts at every horizon."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, TypedDict

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import stdtr

from rexp._cautions import collected_warnings, warn
from rexp._checks import Refusal, check_limit
from rexp._facts import counted
from rexp._options import OPTIONS, Option
from rexp._typing import (
    Inputs,
    Progress,
    Seed,
    Unpack,
)
from rexp.base.model import Model
from rexp.base.signatures import with_options
from rexp.base.spec import Spec
from rexp.diagnostics.case import REJECTS, Case, Claim
from rexp.forecasts.panel import ForecastPanel
from rexp.forecasts.results import HorizonResults
from rexp.inequalities.adaptive.allowances import WHOLE_ODDS
from rexp.inequalities.adaptive.statistic import Adaptive
from rexp.inequalities.adaptive.subsamples import Subsamples
from rexp.inequalities.interface import Method, Variable
from rexp.linked.efficiency import EfficiencyTest, EfficiencyTestResults
from rexp.rationality.model import RETest
from rexp.resampling.blocks import block_for_overlap
from rexp.resampling.inference import bootstrap_pvalue
from rexp.resampling.registry import design_of
from rexp.samples.sample import Sample
from rexp.samples.sampling import Sampling

_FEWEST_TARGETS, _MOST_HORIZONS = 12, 300


class _EachStep(Adaptive):
    def cubes(self, sample: Sample, r_max: int) -> Subsamples:
        """The steps alone, with equal chances of a false alarm. Pooled, they would say little."""
        labels = list(map(str, sample.covariates.labels))
        ones, alone = np.ones(len(labels)), sparse.eye_array(len(labels), format="csr")
        return Subsamples(sample.covariates.cells, alone, labels, WHOLE_ODDS * ones, ones, [])


class Chain(RETest):
    """In each step the later forecasts stand for the outcomes, and the earlier for the beliefs."""

    @classmethod
    def of(cls, steps: Mapping[str, tuple[pd.DataFrame, pd.DataFrame]], **options: Any) -> "Chain":
        """Each step's later and earlier rows, with a ``forecast`` and a ``weight``."""
        sides = [
            rows.assign(D=source, step=label)
            for label, pair in steps.items()
            for source, rows in zip((1, 0), pair, strict=True)
        ]
        data = pd.concat(sides, ignore_index=True).astype(
            {"step": pd.CategoricalDtype(list(steps))}
        )
        written = {"formula": "forecast ~ step", "data": data, "source": "D", "weights": "weight"}
        return cls._of(Spec("formula", written | options))

    def _check(self) -> None:
        # Many rows in a period are here many steps, whose overlap the blocks already hold.
        recorded, units = self._samples.recorded, self._samples.sample.units
        sample = replace(recorded.sample, units=units and replace(units, own_share=None))
        self._samples = replace(self._samples, recorded=recorded._replace(sample=sample))

    def _changes(self, variables: Sequence[Variable]) -> None:
        return None

    def _method(self, name: str) -> Method:
        return _EachStep()


class HorizonOptions(TypedDict, total=False):
    block_length: int | None


@with_options
class HorizonTests(Model):
    """
    Test whether each horizon's forecasts are a mean-preserving spread of those made earlier.

    They are if information only grows, and outcomes are then such a spread of the last forecasts.
    This needs no link between forecasters. All horizons use the same targets, each with the same
    weight. Several series are pooled, and may share shocks. The fit also tests whether revisions
    predict the next.

    Parameters
    ----------
    panel : ForecastPanel
    horizons : list of int, optional
        By default, all of them. Only the targets that have an outcome and every horizon are used.
    **options

    References
    ----------
    Patton and Timmermann (2012), "Forecast rationality tests based on multi-horizon bounds".

    Examples
    --------
    >>> import rexp
    >>> panel = rexp.datasets.simulate_forecasts(noise=2, seed=0)
    >>> rexp.HorizonTests(panel).fit(seed=0).pvalue < 0.05
    True
    """

    _accepts: ClassVar = {
        "block_length": Option(
            "int, optional",
            "As in `RETest`; targets are the periods, and forecasters the clusters. By default it "
            "follows from the horizons, since rational revisions and errors overlap no further.",
        )
    }
    _refuses = dict.fromkeys(
        OPTIONS, "the panel sets its design. Leave it out, or use EfficiencyTest on panel.frame."
    )

    def __init__(
        self,
        panel: ForecastPanel,
        horizons: Sequence[int] | None = None,
        **options: Unpack[HorizonOptions],
    ) -> None:
        self._start("columns", {"panel": panel, "horizons": horizons}, options)

    def _prepare(self, panel: ForecastPanel, horizons: Any, block_length: int | None) -> None:
        if not isinstance(panel, ForecastPanel):
            raise Refusal("HorizonTests takes a ForecastPanel. Build one from your frame.")
        frame = panel.frame.assign(period=panel._targets)
        present = sorted(frame["horizon"].unique().tolist())
        chosen = present if horizons is None else sorted(set(np.atleast_1d(horizons).tolist()))
        if not chosen or set(chosen) - set(present):
            raise Refusal(f"horizons must be among the panel's, {present}; got {horizons!r}.")
        if horizons is None:
            fix = "Choose some, as with horizons=[1, 7, 30, 90]."
            check_limit(len(present), _MOST_HORIZONS, "horizons", fix)
        frame = frame[frame["horizon"].isin(chosen)]
        self._revised = frame.dropna(subset=["revision", "previous_revision"])
        targets = ["series", "period"] if "series" in frame else ["period"]
        whole = frame.groupby(targets, observed=True)["horizon"].transform("nunique") == len(chosen)
        rows = frame[whole & frame["outcome"].notna()].copy()
        if (count := rows["period"].nunique()) < _FEWEST_TARGETS:
            raise Refusal(
                f"Only {counted(count, 'target has', 'targets have')} an outcome and forecasts at "
                f"all of the horizons {chosen}, and the test needs {_FEWEST_TARGETS}. Give fewer "
                "as horizons=. To test revisions alone, use EfficiencyTest on 'revision ~ "
                "previous_revision'."
            )
        answers = rows.groupby([*targets, "horizon"], observed=True)["forecast"]
        rows["weight"] = 1 / answers.transform("size")
        self._rows = dict(list(rows.groupby("horizon")))
        self._design: dict[str, Any] = {
            "time": "target",
            "cluster": "id" if rows["id"].nunique() > 1 else None,
        }
        self._given, self._count = block_length, count
        self._spacing = int(np.gcd.reduce(np.diff(np.unique(rows["period"]))))
        # A survey may not yet know the outcome of the period before it.
        self._length = self._block(max(chosen[0] + 1, *np.diff(chosen), 2))
        earlier = list(self._rows.values())
        later = [earlier[0].assign(forecast=earlier[0]["outcome"]), *earlier[:-1]]
        names = [f"{h} to {to}" for h, to in zip(chosen, ["outcome", *chosen], strict=False)]
        self._steps = dict(zip(names, zip(later, earlier, strict=True), strict=True))
        self._chain = Chain.of(self._steps, block_length=self._length, **self._design)
        self._notes = list(panel.notes)
        if left := len(frame[targets].drop_duplicates()) - len(rows[targets].drop_duplicates()):
            self._notes.append(
                f"{counted(left, 'target')} left out, for lack of an outcome or a horizon."
            )

    def fit(
        self,
        n_boot: int = 500,
        seed: Seed = None,
        *,
        n_jobs: int | None = 1,
        progress: Progress = "auto",
    ) -> HorizonResults:
        """
        Test the whole chain, and describe each horizon.

        Parameters
        ----------
        n_boot, seed, n_jobs, progress
            As in `RETest.fit`.

        Returns
        -------
        HorizonResults
        """
        return self._fit(n_boot=n_boot, seed=seed, n_jobs=n_jobs, progress=progress)

    def _estimate(self, **draws: Any) -> HorizonResults:
        test, notes = self._chain._estimate(**Chain._settings | draws), list(self._notes)
        scores = test._evidence.findings["forecast"].score.max(axis=1)
        lines = []
        for (step, (later, rows)), score in zip(self._steps.items(), scores, strict=True):
            error = rows["error"]
            line = {
                "step": step,
                "nobs": len(rows),
                "bias": np.average(error, weights=rows["weight"]),
            }
            line["rmse"] = np.sqrt(np.average(error**2, weights=rows["weight"]))
            line |= self._slopes(rows, notes)
            line |= {
                "statistic": score,
                "pvalue": bootstrap_pvalue(score, test.bootstrap_distribution),
            }
            lines.append(line | self._bounds(later, rows))
        table = pd.DataFrame(lines, pd.Index(self._rows, name="horizon"))
        revisions = self._test_revisions(notes)
        return HorizonResults(
            test.statistic, test.bootstrap_distribution, test, table, tuple(notes), revisions
        )

    def _test_revisions(self, notes: list[str]) -> EfficiencyTestResults | None:
        """Regress every horizon's revisions on the previous ones, in one test."""
        if self._revised.empty:
            notes.append("Revisions are not tested: no target has three forecasts in a row.")
            return None
        try:
            with collected_warnings() as cautions:
                # A rational revision is news at its survey, so blocks need span no overlap.
                formula, design = (
                    "revision ~ previous_revision",
                    {"time": "survey", "block_length": 2},
                )
                res = _regression(formula, self._revised, design)._fit()
        except Refusal as refusal:
            notes.append(f"Revisions are not tested: {refusal}")
            return None
        for caution in cautions:
            finding = f"In the test of revisions: {caution.finding}"
            warn(replace(caution, finding=finding, options=None, pvalue=None))
        return res

    def _cases(self, res: HorizonResults) -> Iterator[Case]:
        for horizon, step in res.table.query(f"pvalue <= {REJECTS}").iterrows():
            rows = self._steps[step["step"]]
            later, earlier = (side["forecast"].to_numpy() for side in rows)
            weights = rows[0]["weight"].to_numpy(), rows[1]["weight"].to_numpy()
            margin = step["statistic"] / res.critical_values[0.05]
            claims = Claim.MEAN | Claim.SPREAD
            yield Case(f"horizon {horizon}", later, earlier, claims, weights, margin=margin)

    def _block(self, overlap: int) -> int:
        """From an overlap in horizons to a block of targets."""
        if self._given is not None:
            return self._given
        return min(block_for_overlap(math.ceil(max(overlap, 1) / self._spacing)), self._count // 4)

    def _slopes(self, rows: pd.DataFrame, notes: list[str]) -> dict[str, float]:
        found: dict[str, float] = {}
        horizon = int(rows["horizon"].iloc[0])
        design = self._design | {"weights": "weight", "block_length": self._block(horizon + 1)}
        for term in "forecast", "revision":
            slope = error = np.nan
            if rows[term].notna().any():
                try:
                    with collected_warnings():  # the chain has given those on the same rows
                        fit = _regression(f"error ~ {term}", rows, design)._estimate(None, None)
                    # That of the outcome on the forecast is one more than that of the error.
                    slope, error = fit.params[term] + (term == "forecast"), fit.bse[term]
                except Refusal as refusal:
                    notes.append(f"No slope on the {term} at horizon {horizon}: {refusal}")
            found |= {f"slope_{term}": slope, f"bse_{term}": error}
        return found

    def _bounds(self, later: pd.DataFrame, earlier: pd.DataFrame) -> dict[str, float]:
        """Later forecasts have smaller squared errors, and covary more with the outcome."""
        rows = pd.concat([later, earlier], ignore_index=True)
        source = np.arange(len(rows)) < len(later)
        shares = rows["weight"] / later["weight"].sum()

        def centered(values: pd.Series) -> pd.Series:
            return values - (values * shares).groupby(source).transform("sum")

        squares = (rows["outcome"] - rows["forecast"]) ** 2
        products = centered(rows["outcome"]) * centered(rows["forecast"])
        people = rows[["id"]] if self._design["cluster"] else None
        sampling = Sampling(people, None, rows[["period"]], self._length)
        design = design_of(sampling.units(np.ones(len(rows), bool)), len(rows))
        found: dict[str, float] = {}
        for name, terms, sign in ("mse", squares, -1), ("cov", products, 1):
            signed = sign * np.where(source, shares, -shares)
            spread = design.sampling_error((signed * centered(terms)).to_numpy()[:, None])
            ratio = signed @ terms / max(np.sqrt(spread.variance.item()), 1e-300)
            found |= {
                name: (shares * terms)[~source].sum(),
                f"p_{name}": stdtr(spread.df.item(), ratio),
            }
        return found


def _regression(formula: str, rows: pd.DataFrame, options: Inputs) -> EfficiencyTest:
    return EfficiencyTest._of(Spec("formula", {"formula": formula, "data": rows} | options))
