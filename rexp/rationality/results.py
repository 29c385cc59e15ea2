"""The results of the test of rational expectations."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd

from rexp import _facts
from rexp._cautions import collected_warnings
from rexp._checks import Refusal, can_pickle, check_alpha, check_choice
from rexp._facts import Fact
from rexp._typing import Figure, Floats, Progress
from rexp.base.bootstrap import BootstrapTest
from rexp.base.info import SampleInfo, TwoSampleResults
from rexp.diagnostics.transformations import caveat
from rexp.inequalities.adaptive.change import LeastChange
from rexp.inequalities.interface import ADAPTIVE, Tuning
from rexp.inequalities.registry import find_method
from rexp.rationality.evidence import Evidence
from rexp.rationality.least_noise import least_noise_of
from rexp.rationality.plots import plot_draws, plot_gap, plot_inequalities
from rexp.rationality.robustness import robustness_of
from rexp.rationality.robustness_results import RobustnessResults
from rexp.rationality.violations import answer, disagreement, in_words, significant
from rexp.recording.noise import KINDS
from rexp.reporting import formats
from rexp.reporting.paper import Paper
from rexp.reporting.plots import Body, Values, panels, plot_distributions
from rexp.reporting.results import Deferred, Removable, estimates, remove_data_from
from rexp.reporting.summary import Summary
from rexp.reporting.table import Table
from rexp.resampling.inference import LEVELS

_CHANGE_COLUMNS = {"estimate": "Estimate", "lower": "At least", "upper": "At most"}
_ON_LEAST_CHANGE = (
    "The least change is the smallest average move that makes beliefs rational. Each bound holds "
    "with 95% confidence."
)


@dataclass(frozen=True, repr=False, eq=False)
class RETestResults(BootstrapTest, TwoSampleResults):
    """
    What `RETest.fit` returns.

    Attributes
    ----------
    statistic : float
        The paper's T.
    bootstrap_distribution : ndarray
        The draws T*.
    tuning : Tuning
        The method, and the values of ``p``, ``epsilon``, ``b0``, ``kappa`` and ``eta`` used.

    Examples
    --------
    >>> import rexp
    >>> data = rexp.datasets.simulate_dgm(1200, rho=0.3, seed=0)
    >>> res = rexp.RETest.from_formula("y ~ 1", data).fit(seed=0)
    >>> bool(res.statistic > res.critical_values[0.05])
    True
    >>> list(res.moments)
    ['y', 'gap', 'moment', 'std_error', 't', 'violated', 'slack']
    """

    statistic: float
    bootstrap_distribution: Floats
    info: SampleInfo
    tuning: Tuning
    bootstrap: str
    _evidence: Evidence
    _notes: tuple[str, ...]
    _changes: Deferred[list[LeastChange]] | None
    _samples: Removable[dict[str, list[Values]]]

    _title, _test_name = "Test of rational expectations", "full"

    @property
    def _eta(self) -> float:
        return self.tuning.eta

    @property
    def moments(self) -> pd.DataFrame:
        """
        The inequalities, one row for each grid point ``y`` and each ``cube``.

        ``gap`` is the integrated cdf gap E(y − Y)⁺ − E(y − ψ)⁺, and ``moment`` the form of
        it that the method tests; if adaptive, the form with the lowest ``t``. That is ``moment``
        over ``std_error``. ``violated`` marks those below zero in the sample, significantly or
        not, and ``slack`` those that moment selection set aside.
        """
        return self._evidence.frame()

    @property
    def shock_range(self) -> tuple[float, float] | None:
        """With interval beliefs, the least and the greatest shock that the sample's means allow."""
        return self.info.shock_range

    @property
    def null_hypothesis(self) -> str:
        """The null, in words."""
        who = "Beliefs about each variable, taken alone," if len(self.info.names) > 1 else "Beliefs"
        return f"{who} can be rational: {self._claim}{caveat(self.info.names, self.info.winsorize)}"

    @property
    def _claim(self) -> str:
        info = self.info
        outcomes = (
            "outcomes" if info.shock == "none" else f"outcomes, net of the {info.shock} shock,"
        )
        beliefs = "some beliefs within the bounds" if self._evidence.intervals else "beliefs"
        if info.censored:
            beliefs = "beliefs, for some values of the censored rows"
        scope = ", given the covariates" if info.covariates else ""
        scope += ", for every variable" if len(info.names) > 1 else ""
        scope += f", allowing for {info.noise}, or less" if info.noise else ""
        return f"{outcomes} are a mean-preserving spread of {beliefs}{scope}."

    def least_change(self, alpha: float = 0.05) -> pd.DataFrame:
        """
        Return the least average change in beliefs that would make them rational, with bounds.

        It is a mean absolute change, in the units of the variable, net of any shock and beyond what
        intervals or noise allow. It is a floor: errors that cancel do not show in two
        distributions. With covariates, it is the average over the subsamples that the test uses. It
        comes from the adaptive test, which any other fit runs for it with the same seed.

        Parameters
        ----------
        alpha : float
            The chance that a bound is on the wrong side of the truth. Each is one-sided.

        Returns
        -------
        DataFrame
            A row for each variable, with ``estimate``, ``lower`` and ``upper``. Some ``lower`` is
            positive exactly if the adaptive test rejects at ``alpha``. Noise alone makes the
            estimate positive, so report a bound.

        Examples
        --------
        >>> import numpy as np, rexp
        >>> outcomes, beliefs = np.random.default_rng(0).normal([[0], [1]], 1, (2, 800))
        >>> res = rexp.RETest.from_samples(outcomes, beliefs).fit(seed=0, method="adaptive")
        >>> res.least_change().round(2)
           estimate  lower  upper
        y      1.03   0.91   1.12
        """
        adaptive = self._require_adaptive("least_change")
        assert adaptive._changes is not None
        critical = adaptive._critical(alpha := check_alpha(alpha))
        rows = [
            (own.estimate(), own.lower(critical), own.upper(alpha))
            for own in adaptive._changes.get()
        ]
        names = self.info.names if len(rows) > 1 else [self.info.variable]
        return pd.DataFrame(rows, list(names), ["estimate", "lower", "upper"])

    def least_noise(self, kind: str = "additive", alpha: float = 0.05) -> pd.Series:
        """
        Return the smallest measurement error in beliefs that would explain the rejection.

        The test with this ``noise`` and the same draws does not reject, and with a little less it
        does. If people are rational, it is a lower confidence bound on the noise. It is the
        adaptive test's if the method is the centered one, or if the published test does not reject
        and the adaptive one does at a fifth of ``alpha``.

        Parameters
        ----------
        kind : {"additive", "multiplicative"}
            As ``noise_kind``. Any ``noise`` that the fit had is set aside.
        alpha : float
            The level of the test.

        Returns
        -------
        Series
            The noise's ``sd``, or that of its log, and its ``share`` of the variance of reported
            beliefs. Both are zero if the test does not reject. Both are infinite if it would reject
            though the reports were all noise, as with a gap in means. The name says which.

        Examples
        --------
        >>> import numpy as np, rexp
        >>> outcomes, beliefs, noise = np.random.default_rng(0).normal(size=(3, 2000))
        >>> model = rexp.RETest.from_samples(outcomes, beliefs + 0.6 * noise)
        >>> bool(0.4 < model.fit(seed=0, method="adaptive").least_noise()["sd"] < 0.6)
        True
        """
        check_choice("kind", kind, KINDS)
        return least_noise_of(self, kind, check_alpha(alpha))

    def robustness(
        self, *, n_jobs: int | None = 1, progress: Progress = "auto", **options: Any
    ) -> RobustnessResults:
        """
        Fit the same data under other choices, to see which of them the verdict rests on.

        Without options it changes one thing at a time, and only what bears on these data: the kind
        of shock, the weights, any caps, heaps, censoring, noise, wild values and the method. After
        a rejection it also gives the `least_noise`.

        Parameters
        ----------
        n_jobs, progress
            As in `RETest.fit`.
        **options
            A list of values for each option of `refit` to vary. Every combination is fitted, with
            this fit's seed. One that is refused keeps its row, with the reason.

        Examples
        --------
        >>> import rexp
        >>> survey = rexp.datasets.simulate_survey(exaggeration=0.6, seed=0)
        >>> model = rexp.RETest.from_formula("y ~ 1", survey, weights="weight")
        >>> model.fit(seed=0, method="adaptive").robustness().table.index[:4].tolist()
        ['As fitted', 'Shock: additive', 'Shock: multiplicative', 'Weights: none']
        """
        return robustness_of(self, options, n_jobs, progress)

    def violations(self, alpha: float = 0.05) -> pd.DataFrame:
        """
        Return the inequalities that fail significantly in the adaptive test, the clearest first.

        Parameters
        ----------
        alpha : float
            The most that the chance of any false entry may be.

        Returns
        -------
        DataFrame
            Empty unless that test rejects at ``alpha``. Each row is a convex function h whose
            mean is lower over outcomes than over beliefs, by ``-gap``. Its ``kind`` is "mean too
            high" or "mean too low" for ±u, "too many low" for (y − u)⁺, "too many high" for
            (u − y)⁺, and "too spread out" for their mix. ``pvalue`` allows for all the others.

        Examples
        --------
        >>> import rexp
        >>> data = rexp.datasets.simulate_dgm(1200, rho=0.3, seed=0)
        >>> res = rexp.RETest.from_formula("y ~ 1", data).fit(seed=0, method="adaptive")
        >>> res.violations()["kind"][0]
        'too spread out'
        """
        adaptive = self._require_adaptive("violations")
        found = adaptive._violations(check_alpha(alpha)).drop(columns="score")
        return adaptive._evidence.without_constants(found.reset_index(drop=True))

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """
        Return the adaptive test's band for the integrated cdf gap E(y − Y)⁺ − E(y − ψ)⁺.

        Parameters
        ----------
        alpha : float
            One less the chance that it holds at every grid point and in every cube at once.

        Returns
        -------
        DataFrame
            Columns ``y``, ``gap``, ``lower`` and ``upper``, after any ``variable`` and ``cube``.

        Examples
        --------
        >>> import rexp
        >>> data = rexp.datasets.simulate_dgm(1200, rho=0.3, seed=0)
        >>> res = rexp.RETest.from_formula("y ~ 1", data).fit(seed=0, method="adaptive")
        >>> bool((res.conf_int()["upper"] < 0).any())
        True
        """
        evidence = self._require_adaptive("conf_int")._evidence
        return evidence.without_constants(evidence.limits(check_alpha(alpha)))

    def summary(self) -> Summary:
        """
        Return the verdict in words and, under the adaptive method, its size; then the details.

        Under another method it also runs the adaptive test, and says so first if they disagree.
        """
        tuning, critical = self.tuning, self.critical_values
        draws = _facts.draws(self.n_boot)
        drawn = f"{draws[1]} (gaussian)" if self.bootstrap == "gaussian" else draws[1]
        facts = [
            *self.info.facts(),
            *self.info.moment_facts(),
            _facts.method(find_method(tuning.method).label),
            self.info.shock_fact(),
            Fact("Draws, grid", f"{drawn}, {self._evidence.n_points:,}", draws.in_note),
            *(Fact(*pair) for pair in find_method(tuning.method).facts(tuning)),
            *self._more_facts(),
        ]
        row = {"statistic": self.statistic, "pvalue": self.pvalue}
        row |= {f"critical_{level:.0%}": value for level, value in critical.items()}
        columns: Any = {"statistic": "Statistic", "pvalue": ("p-value", formats.pvalue)}
        columns |= {
            f"critical_{level:.0%}": (f"Critical {level:.0%}", self._show) for level in LEVELS
        }
        frame = pd.DataFrame(row, index=["T"])
        notes = [*self._warned, *self._describe_evidence()]
        notes += [
            f"Null hypothesis: {self.null_hypothesis}",
            formats.on_draws(self.pvalue, self.n_boot),
        ]
        notes += [*self.info.notes(), *self._notes]
        note = f"Null hypothesis: {self._claim}"
        note += f" Covariates: {', '.join(self.info.covariates)}." if self.info.covariates else ""
        sizes, lead = [], self._lead()
        if self._changes:
            changes = self.least_change()
            amount = formats.for_bounds(changes["upper"]) if len(changes) == 1 else formats.bound
            sizes = [Table.of(changes, _CHANGE_COLUMNS, "Least change", amount)]
            notes.insert(len(self._warned), _ON_LEAST_CHANGE)
            note += f" {_ON_LEAST_CHANGE}"
        elif not self._evidence.findings:
            lead, adaptive, found = self._beside_adaptive(lead)
            facts += adaptive
            notes[len(self._warned) : len(self._warned)] = found
        levels = {f"critical_{level:.0%}": (f"{level:.0%}", self._show) for level in LEVELS}
        frame_for_paper = frame.set_axis([self.info.variable])
        table = Table.of(
            frame_for_paper, columns | levels, groups={"Critical values": list(levels)}
        )
        paper = Paper(note, self.cautions, tables=[table, *sizes])
        return Summary(self._title, facts, [Table.of(frame, columns), *sizes], notes, lead, paper)

    def plot(
        self, kind: str = "both", ax: Any = None, *, alpha: float = 0.05, full_range: bool = False
    ) -> "Figure":
        """
        Plot the inequalities, the statistic among its draws, or the two samples.

        Parameters
        ----------
        kind : {"both", "gap", "bootstrap", "distributions"}
            "gap" shows inequalities that rational beliefs keep above zero. The adaptive method
            shows the family and the subsample with the clearest violation, and marks the points at
            which its band lies below zero. "both" adds the draws. "distributions" shows the
            weighted beliefs and outcomes, net of any shock.
        ax : Axes or sequence of Axes, optional
            One for each panel: each variable's, then the bootstrap's.
        alpha : float
            The level of the adaptive method's band, and of the violations that it marks.
        full_range : bool
            Show long tails too. By default the axis stops short of them, and its label says so.
        """
        check_choice("kind", kind, ("both", "gap", "bootstrap", "distributions"))
        evidence, alpha = self._evidence, check_alpha(alpha)
        by_name = {} if kind == "bootstrap" else self._samples.get()
        names = list(evidence.curves if kind in ("both", "gap") else by_name)
        with_draws = kind in ("both", "bootstrap")
        figure, axes = panels(ax, len(names) + with_draws)
        curve = "Gap" if evidence.intervals else find_method(self.tuning.method).curve
        for own, name in zip(axes, names, strict=False):
            samples = by_name.get(name) or next(iter(by_name.values()))
            label = self.info.variable if len(by_name) == 1 else name
            if name not in by_name:
                label += f" ({name} of beliefs)"
            if kind == "distributions":
                plot_distributions(own, label, samples, self.info.shock != "none", full_range)
            elif evidence.findings:
                plot_inequalities(own, label, self._judged(alpha).query("variable == @name"), alpha)
            else:
                body = Body.of(samples, full_range)
                plot_gap(own, label, evidence.curves[name], curve, body, evidence.cubes)
        if with_draws:
            critical = self.critical_values[0.05]
            plot_draws(axes[-1], self.statistic, self.bootstrap_distribution, critical, self.pvalue)
        return figure

    def _judged(self, alpha: float) -> pd.DataFrame:
        """Return the tested inequalities, whether each ``fails``, and the test's ``margin``."""
        rows, critical = self._evidence.tested(), self._critical(alpha)
        return rows.assign(margin=critical * rows["scale"], fails=rows["score"] > critical)

    def _critical(self, alpha: float) -> float:
        """Return what a score must exceed for a p-value of at most ``alpha``."""
        ranked = np.sort(self.bootstrap_distribution)[::-1] + self.tuning.eta
        rejecting = np.count_nonzero(np.arange(1, len(ranked) + 1) / (len(ranked) + 1) <= alpha)
        return float(ranked[rejecting - 1]) if rejecting else np.inf

    def __getstate__(self) -> dict[str, Any]:
        if not can_pickle(self._fit.options.get("shock")):
            self.summary()  # the copy has no model to run the adaptive test on
        return vars(self)

    @cached_property
    def _adaptive(self) -> "RETestResults | str":
        """Under another method: the adaptive test with the same seed, or why it cannot be had."""
        with collected_warnings():  # its results keep them, and the summary shows them
            try:
                res = self.model._fit(**self._fit.settings | ADAPTIVE)
            except Refusal as refusal:
                return str(refusal)
        remove_data_from(res)
        return cast(RETestResults, res)

    def _require_adaptive(self, name: str) -> "RETestResults":
        if isinstance(adaptive := self if self._evidence.findings else self._adaptive, str):
            raise Refusal(f"{name}() needs the adaptive test, which cannot be run. {adaptive}")
        return adaptive

    def _beside_adaptive(self, lead: str) -> tuple[str, list[tuple[str, str]], list[str]]:
        """Return a summary's lead, facts and notes, once the adaptive test has had its say."""
        if isinstance(other := self._adaptive, str):
            return lead, [], [f"The adaptive test, which sees more, cannot be run. {other}"]
        agree, shown = (other.pvalue <= 0.05) == (self.pvalue <= 0.05), formats.pvalue(other.pvalue)
        in_note = "" if agree else f"the adaptive test gives {formats.p_equals(other.pvalue)}"
        facts: list[tuple[str, str]] = [Fact("Adaptive p-value", shown, in_note)]
        if agree:
            return lead, facts, []
        label, notes = find_method(self.tuning.method).label, []
        if other.pvalue > 0.05:
            return f"{lead} {disagreement(label, self.pvalue, other.pvalue, None)}", facts, []
        for caution in other.cautions:
            if caution not in self.cautions:
                options = caution.options and {"method": "adaptive"} | caution.options
                notes.append(f"In the adaptive test: {replace(caution, options=options)}")
        notes += [*other._fit.assumptions, *other._describe_evidence()]
        why = disagreement(label, self.pvalue, other.pvalue, other._violations(0.05))
        return f"{other._lead()} {why}", facts, notes

    def _lead(self) -> str:
        """Return this test's own verdict and, if it is the adaptive one, its size."""
        if self._changes:
            return answer(
                self.pvalue, self._unless, self.least_change(), self.info, self._evidence.intervals
            )
        about = f"beliefs about {self.info.variable}"
        alone = ", each taken alone" if len(self.info.names) > 1 else ""
        return self._verdict(
            self.pvalue, f"{about} are not rational", f"{about} could be rational{alone}"
        )

    def _candidates(self) -> pd.DataFrame:
        return self._evidence.candidates()

    def _violations(self, alpha: float) -> pd.DataFrame:
        return significant(self._candidates(), self.bootstrap_distribution, self.tuning.eta, alpha)

    def _show(self, critical: float) -> str:
        """A critical value that is only η is zero."""
        return formats.number(critical * (critical > self.tuning.eta * (1 + 1e-6)))

    def _more_facts(self) -> list[tuple[str, str]]:
        return []

    def _describe_evidence(self) -> list[str]:
        notes: list[str] = []
        several = len(self._evidence.curves) > 1
        if self.pvalue > 0.05:
            return notes
        if self._evidence.findings:
            intervals = self._evidence.intervals
            failed = self._violations(0.05)
            if self.info.shock_range and failed["y"].notna().any():  # the shock hides any bias
                failed = failed.dropna(subset="y")
            found = in_words(failed, several and not intervals, intervals)
            return [*notes, "What fails, with at most a 5% chance of any false finding:", *found]
        moments = self.moments
        failed = moments[moments["violated"]]
        if len(failed):
            worst = failed.loc[failed["t"].idxmin()]
            where = "".join(f" ({worst[key]})" for key in ("variable", "cube") if key in worst)
            notes.append(
                f"In the sample, {len(failed):,} of {len(moments):,} inequalities fail, most "
                f"clearly at y = {formats.number(worst['y'])}{where}. Some may do so by chance; "
                "violations() lists those that do not."
            )
        return notes

    def _column(self) -> tuple[str, pd.DataFrame, dict[str, Any]]:
        method = find_method(self.tuning.method).label
        facts: dict[str, Any] = {"p-value": self.pvalue}
        if self._changes and len(self.info.names) == 1:
            estimate, lower, upper = self.least_change().iloc[0]
            facts |= {"Least change": estimate, "At least": lower, "At most": upper}
        facts |= {"Method": method, "Shock": self.info.shock}
        table = estimates(["Statistic"], self.statistic, p=self.pvalue)
        return self.info.variable, table, facts | self.info.counts()
