"""The test of a poll's beliefs against a published table."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import stdtrit

from rexp import _facts
from rexp._cautions import warn
from rexp._checks import Refusal, check_choice
from rexp._facts import Fact
from rexp._options import CAPS, Option, options_of
from rexp._typing import (
    Columns,
    DesignOptions,
    Floats,
    Inputs,
    Ints,
    MissingOptions,
    Progress,
    Seed,
    Unpack,
)
from rexp.base.dependence import checked_units
from rexp.base.model import Model
from rexp.base.prepared import Prepared
from rexp.base.signatures import REQUIRED, with_options
from rexp.diagnostics.case import Case, Claim
from rexp.diagnostics.dates import ignored_dates
from rexp.errors.groups import Groups, importance
from rexp.errors.scores import Multipliers, floors
from rexp.errors.spreads import correlation_within, deviations, smooth_spreads, spreads_of_chances
from rexp.errors.stepdown import compare_groups
from rexp.formulas.evaluator import Evaluator
from rexp.frames.columns import row_codes, to_floats, to_weights
from rexp.published import checks
from rexp.published.join import Joined, join
from rexp.published.results import BenchmarkResults
from rexp.resampling.registry import design_of
from rexp.samples.ids import lie_within
from rexp.samples.rows import Origin
from rexp.samples.units import describe_units

_OWN_OPTIONS = {
    "benchmark": Option(
        "float or DataFrame",
        "One rate or mean, or a table with a row for each group. Its keys may differ from the "
        'poll\'s in type and letter case, and may be intervals such as "50-54" and "85+". It must '
        "describe the poll's population and period.",
        REQUIRED,
    ),
    "value": Option("str, optional", "The table's column of rates or means, if it has several."),
    "std_error": Option(
        "str or float, optional",
        "The table's column of standard errors, or one for all its rows. Their errors are taken "
        "to be independent, of each other and of the poll.",
    ),
    "by": Option(
        "str, list of str or array_like, optional",
        "Coarser groups to report, from columns of the poll or of the table. Each row of the "
        "table must lie within one.",
    ),
    "shock": Option(
        '{None, "additive", "multiplicative"}',
        "Allow for a shock to all groups. Only the pattern across them is then tested.",
    ),
}


class BenchmarkOptions(DesignOptions, MissingOptions, total=False):
    benchmark: Any
    value: str | None
    std_error: str | float | None
    by: Columns
    shock: str | None


@with_options
class BenchmarkTest(Model):
    """
    Test whether mean beliefs equal a published rate or mean, in each of its groups.

    Rational beliefs imply that they do. It needs no sample of outcomes: a life table will do. It
    says nothing of finer groups, since people know more than the table does.

    Parameters
    ----------
    endog : array_like
        The beliefs: chances or amounts, in the units of the benchmark.
    exog : DataFrame or Series, optional
        Each respondent's keys, named as the table's columns are.
    **options

    References
    ----------
    Mueller, Spinnewijn and Topa (2021), "Job seekers' perceptions and employment prospects".
    Romano and Wolf (2005), "Stepwise multiple testing as formalized data snooping".

    Examples
    --------
    >>> import numpy as np, pandas as pd, rexp
    >>> table = pd.DataFrame({"age": ["60-69", "70+"], "rate": [0.8, 0.5]})
    >>> poll = pd.DataFrame({"age": [62, 75] * 200, "chance": np.linspace(0.3, 1, 400)})
    >>> res = rexp.BenchmarkTest.from_formula("chance ~ age", poll, benchmark=table).fit(seed=0)
    >>> res.table["gap"].round(2).tolist()[:2]
    [-0.15, 0.15]
    """

    _accepts = options_of(BenchmarkOptions, _OWN_OPTIONS)
    _refuses: ClassVar = dict.fromkeys(
        CAPS, "capped beliefs need not average the benchmark. Leave it out."
    ) | {
        "census": "a benchmark with no std_error is one. Leave it out.",
        "shock_by": "a shock to each group leaves nothing to test. Leave it out.",
    }

    def __init__(
        self, endog: Columns, exog: Columns = None, **options: Unpack[BenchmarkOptions]
    ) -> None:
        self._start("columns", {"endog": endog, "exog": exog}, options)

    @classmethod
    def from_formula(
        cls, formula: str, data: pd.DataFrame, **options: Unpack[BenchmarkOptions]
    ) -> "BenchmarkTest":
        """
        Build the test from a formula whose right side joins the poll with the table.

        Parameters
        ----------
        formula : str
            Such as ``"chance ~ age + female"``, or ``"chance ~ 1"`` for one number.
        data : DataFrame
            The poll, with a row for each belief.
        **options
        """
        return cls._from("formula", {"formula": formula, "data": data}, options)

    def _read_formula(self, given: Inputs, evaluator: Evaluator) -> Inputs:
        endog, keys = evaluator.sides(given.pop("formula"))
        by, in_table = given.get("by"), set(getattr(given["benchmark"], "columns", ()))
        if set(_names(by)) <= set(evaluator.data) or not set(_names(by)) <= in_table:
            given["by"] = evaluator.labels(by, "by")
        return evaluator.options(given) | {"endog": endog, "exog": keys}

    def _read_columns(self, given: Inputs, scope: Any) -> Inputs:
        """Set apart a ``by`` that names columns of the table."""
        return given | {"by": None, "by_table": names} if (names := _names(given["by"])) else given

    def _prepare(
        self,
        prepared: Prepared,
        benchmark: Any,
        value: str | None,
        std_error: Any,
        by_table: list[str] | None = None,
    ) -> None:
        frames, dropped, keep, units, dates = prepared.rows
        check_choice(
            "shock", shock := prepared.adjustments.shock, (None, "additive", "multiplicative")
        )
        assert not callable(shock)
        if (endog := frames["endog"]).shape[1] != 1 or len(endog) < 2:
            raise Refusal("BenchmarkTest takes one column of beliefs, with two rows or more.")
        self._name, self._beliefs = str(endog.columns[0]), to_floats(endog.iloc[:, 0]).copy()
        weights = (
            to_weights(frames["weights"].iloc[:, 0]) if "weights" in frames else np.ones(len(endog))
        )
        self._weights = weights = weights / weights.sum()
        self._table = table = join(
            frames.get("exog", endog.iloc[:, :0]), benchmark, value, std_error
        )
        checks.require_one_scale(table, self._beliefs, self._name)
        warn(
            checks.some_percents(table, self._beliefs, self._name),
            checks.impossible_rates(table, self._beliefs, self._name),
            checks.focal_chance(table, self._beliefs, self._name),
            checks.errors_in_percent(table, self._beliefs),
            checks.ignored_errors(table) if std_error is None else None,
        )
        self._rows, self._keys = _reported_rows(table, frames.get("by"), by_table)
        if shock and len(table.values) < 2:
            raise Refusal(
                "A shock absorbs the gap from one benchmark, which leaves nothing to test. Leave "
                "out shock."
            )
        errors = self._beliefs - table.values[table.rows]
        gaps = (weights * (errors - weights @ errors))[:, None]
        messages: list[str] = []
        if units:
            units, messages = checked_units(units, gaps)
        if dates is not None:  # those that the table has rows for are allowed for
            dates = dates.loc[
                :,
                [
                    not lie_within(table.rows, pd.factorize(c, use_na_sentinel=False)[0])
                    for _, c in dates.items()
                ],
            ]
        warn(ignored_dates(dates, gaps, units, self._name))
        self._shock, self._units, self._origin = shock, units, Origin(endog.index, keep)
        self._design = design_of(units, len(errors), weights)
        self._notes = (*dropped.remarking(messages).notes(), *table.notes)
        self._facts = (
            Fact("Beliefs", f"{len(errors):,}"),
            Fact("Benchmark's rows", f"{len(table.values):,}"),
            Fact(
                "Benchmark's errors",
                *(
                    ("yes", "allowing for the benchmark's errors")
                    if table.std_errors.any()
                    else ("no", "the benchmark is taken as exact")
                ),
            ),
            _facts.rows_dropped(dropped.total),
            _facts.weights("weights" in frames),
            *describe_units(units),
        )

    def _variables(self) -> Iterator[Case]:
        yield Case(
            self._name,
            self._beliefs,
            self._beliefs,
            Claim.UNPREDICTABLE,
            None,
            self._units,
            True,
            origin=self._origin,
        )

    def fit(
        self,
        n_boot: int = 500,
        seed: Seed = None,
        *,
        n_jobs: int | None = 1,
        progress: Progress = "auto",
    ) -> BenchmarkResults:
        """
        Test all the groups at once, and estimate the slope of beliefs on the benchmark.

        Parameters
        ----------
        n_boot, seed, n_jobs, progress
            As in `RETest.fit`.
        """
        return self._fit(n_boot=n_boot, seed=seed, n_jobs=n_jobs, progress=progress)

    def _estimate(
        self, n_boot: int, seed: Seed, n_jobs: int | None, progress: Progress
    ) -> BenchmarkResults:
        table, groups, beliefs = self._table, self._groups(), self._beliefs
        mean, published = self._weights @ beliefs, groups.mass @ table.values
        factor, shift = 1.0, (mean - published) * (self._shock == "additive")
        if self._shock == "multiplicative":
            if mean * published <= 0:
                raise Refusal(
                    "A multiplicative shock needs means of one sign. Give shock='additive'."
                )
            factor = mean / published
        benchmark, std_errors = (
            (factor * table.values + shift)[table.rows],
            factor * table.std_errors,
        )
        if self._shock:
            moved = groups.means(
                benchmark if self._shock == "multiplicative" else np.ones(len(beliefs))
            )
            groups = replace(groups, loadings=moved / moved[0])
        errors, (spreads, skewness) = beliefs - benchmark, self._spreads(benchmark)
        units = next(iter(self._design.groupings), None)
        correlation = (
            0
            if units is None
            else correlation_within(
                deviations(errors, self._weights, table.rows)[0], spreads, units
            )
        )
        # As in a regression on the groups' dummies, each mean takes a degree of freedom.
        count, corrections = len(self._keys), np.ones(len(groups.importance))
        corrections[1 : count + 1] = (len(errors) - 1) / max(len(errors) - count, 1)
        null = Multipliers(
            groups,
            errors,
            self._design,
            floors(groups, spreads, units, correlation),
            std_errors,
            corrections,
        )
        # A mean belief by itself has neither the table's errors nor those of a shock.
        alone = replace(groups, loadings=None)
        of_poll = Multipliers(
            alone, errors, self._design, floors(alone, spreads, units, correlation)
        )
        lacking = groups.lacking_tail(null.means.estimates, spreads, skewness)
        means = null.means.widened(lacking + of_poll.unseen)
        if groups.is_slope[-1]:  # errors in the table flatten the slope, and add to its variance
            noise, size = (
                groups.mass * std_errors**2 / factor,
                abs(groups.members[[-1]]) @ groups.mass / 2,
            )
            means = means._replace(
                estimates=means.estimates + groups.is_slope * (noise @ (1 - groups.mass)) / size
            )
            means = means.widened(groups.is_slope * (noise @ noise) / size**2)
        findings = compare_groups(null, means, n_boot, seed, n_jobs, progress)
        columns = {
            "nobs": (groups.members != 0) @ np.bincount(table.rows),
            "belief": groups.means(beliefs),
            "benchmark": groups.means(benchmark),
            "std_error": null.means.std_error,
            "belief_margin": of_poll.means.moderated_margins(),
            "benchmark_error": np.sqrt(groups.matrix.power(2) @ (groups.mass * std_errors) ** 2),
        }
        shock = f"{factor if self._shock == 'multiplicative' else shift:.4g}"
        return BenchmarkResults(
            statistic=float(findings.scores.max()),
            bootstrap_distribution=findings.largest,
            nobs=len(beliefs),
            shock={None: None, "additive": float(shift), "multiplicative": float(factor)}[
                self._shock
            ],
            _name=self._name,
            _keys=self._keys,
            _rows=pd.DataFrame(columns).iloc[: count + 1],
            _findings=findings,
            _slope=self._slope(groups.mass),
            _null_slope=float(factor),
            _facts=(
                *self._facts,
                _facts.shock(self._shock, shock if self._shock else ""),
                Fact("Draws", f"{n_boot:,}", f"{n_boot:,} draws"),
            ),
            _notes=self._notes,
        )

    def _groups(self) -> Groups:
        """Return the whole poll, the groups that are reported, and the slope on the benchmark."""
        table, count = self._table, len(self._keys)
        size, mass = len(table.values), np.bincount(table.rows, self._weights)
        lines = [sparse.csr_array(np.ones((1, size)))]
        lines += [sparse.csr_array((np.ones(size), (self._rows, np.arange(size))))] * bool(count)
        has_slope = bool(np.ptp(table.values))
        lines += [sparse.csr_array(table.values[None] - mass @ table.values)] * has_slope
        overall, each = importance([has_slope + (not self._shock), count], [2, 1])
        weights = np.array([0 if self._shock else overall, *[each] * count, *[overall] * has_slope])
        return Groups(table.rows, self._weights, sparse.csr_array(sparse.vstack(lines)), weights)

    def _spreads(self, benchmark: Floats) -> tuple[Floats, float]:
        """Return each belief's standard deviation, pooled over groups, and their skewness."""
        beliefs, rows = self._beliefs, self._table.rows
        centred, kept = deviations(beliefs - benchmark, self._weights, rows)
        scale = checks.scale_of_chances(self._table, beliefs)
        if not scale or benchmark.min() < 0 or benchmark.max() > scale or kept.mean() < 0.25:
            return smooth_spreads(beliefs - benchmark, self._weights, benchmark, rows)
        errors = centred / np.sqrt(kept.mean())
        spreads = scale * spreads_of_chances(benchmark / scale, errors / scale)
        # Chances near 0 and near 1 are skewed opposite ways, so only one rate has a pooled
        # skewness.
        is_one = len(self._table.values) == 1 and centred.any()
        return spreads, float(np.mean(centred**3) / np.mean(centred**2) ** 1.5) if is_one else 0.0

    def _slope(self, mass: Floats) -> tuple[float, float, float] | None:
        """
        Return the slope, corrected for errors in variables, its standard error and its margin.
        """
        table, weights = self._table, self._weights
        centred, noise = table.values - mass @ table.values, table.std_errors**2
        if not np.ptp(table.values) or (variance := mass @ (centred**2 - (1 - mass) * noise)) <= 0:
            return None
        x, y = centred[table.rows], self._beliefs - weights @ self._beliefs
        slope = float(weights @ (x * y) / variance)
        influence = weights * x * (y - slope * x)
        sampling = self._design.sampling_error((influence - weights * influence.sum())[:, None])
        of_table = slope**2 * mass**2 @ (noise * (centred**2 + (1 - mass) ** 2 * noise))
        std_error = float(np.sqrt(sampling.variance.item() + of_table) / variance)
        df = (
            min(sampling.df.item(), max(len(x) - 2, 1))
            * (1 + of_table / (sampling.variance.item() + 1e-12 * of_table + 1e-300)) ** 2
        )
        return slope, std_error, float(stdtrit(df, 0.975)) * std_error


def _names(by: Any) -> list[str]:
    """Return the names that ``by`` lists, or none if it holds labels for the rows."""
    names = (
        [by] if isinstance(by, str) else by if isinstance(by, list | tuple) and len(by) < 10 else []
    )
    return list(names) if all(isinstance(name, str) for name in names) else []


def _reported_rows(
    table: Joined, by: pd.DataFrame | None, names: list[str] | None
) -> tuple[Ints, pd.DataFrame]:
    """Return the group of each row of the table, and each group's keys. One group is no group."""
    if names:
        for name in (
            name for name in names if name not in table.table or table.table[name].isna().any()
        ):
            raise Refusal(
                f"by names {name!r}, which is no complete column of the benchmark. Add it there, "
                "or to the poll."
            )
        by = table.table[names].iloc[table.rows]
    if by is None:
        rows, keys = np.arange(len(table.values)), table.keys
    else:
        codes = row_codes(by)
        if not lie_within(table.rows, codes):
            raise Refusal(
                f"by={', '.join(map(str, by))} splits rows of the benchmark. That is no test of "
                "rationality, since people may rightly expect more or less than their row's "
                "rate. Use groups that hold whole rows, or a finer table."
            )
        first = np.unique(table.rows, return_index=True)[1]
        rows = pd.factorize(codes[first])[0]  # in the table's order
        keys = by.iloc[first[np.unique(rows, return_index=True)[1]]].reset_index(drop=True)
    return rows, keys if len(keys) > 1 else keys.iloc[:0]
