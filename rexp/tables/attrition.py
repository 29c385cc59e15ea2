"""Who is followed up and who is not: IZA section 6.2."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from rexp._cautions import warning_afterwards
from rexp._checks import Refusal, check_options
from rexp._facts import Fact
from rexp._options import DESIGN, OPTIONS
from rexp._typing import (
    Columns,
    DesignOptions,
    Inputs,
    Unpack,
)
from rexp.base.dependence import checked_units, regression_terms
from rexp.base.signatures import showing
from rexp.formulas.evaluator import Evaluator
from rexp.frames.columns import to_flags, to_floats
from rexp.reporting import formats
from rexp.reporting.coefficients import Coefficients, coefficient_frame
from rexp.reporting.paper import Paper
from rexp.reporting.results import Fit
from rexp.reporting.summary import Summary
from rexp.reporting.table import Table
from rexp.resampling.registry import design_of
from rexp.samples.covariates import check_rank
from rexp.samples.ids import id_codes, warn_of_look_alikes
from rexp.samples.reading import read_rows
from rexp.samples.rows import usable_rows, weights_of
from rexp.samples.sampling import Sampling
from rexp.samples.units import Units, describe_units

_REFUSES = dict.fromkeys(OPTIONS, "it models who is followed up, among beliefs. Leave it out.")


@dataclass(frozen=True, repr=False, eq=False)
class AttritionResults(Coefficients):
    """
    What `attrition` returns: the logit's ``params``, ``bse`` and ``pvalues``, and ``ks``.

    Examples
    --------
    >>> import rexp
    >>> survey = rexp.datasets.simulate_survey(seed=0)
    >>> rexp.attrition("y ~ 1", survey, id="userid").ks.index.tolist()
    ['Beliefs', 'Outcomes']
    """

    _ks: pd.DataFrame

    @property
    def ks(self) -> pd.DataFrame:
        """Kolmogorov-Smirnov tests of the linked rows against the others, unweighted."""
        return self._ks.copy()

    def summary(self) -> Summary:
        """The logit, and the comparisons of distributions."""
        columns: dict[str, Any] = {
            "statistic": ("Distance", formats.decimals),
            "pvalue": ("p-value", formats.starred_pvalue),
            "nobs_linked": ("Linked", formats.count),
            "nobs_unlinked": ("Not linked", formats.count),
        }
        notes = [
            "Above: a logit for a belief having no linked outcome, with robust standard errors. "
            "Below: linked rows against the others, without weights or clusters.",
            formats.STARS_NOTE,
        ]
        tables = [self._table(), Table.of(self._ks, columns, "Kolmogorov-Smirnov")]
        found = ", ".join(
            self.pvalues.drop("Intercept", errors="ignore").loc[lambda p: p <= 0.05].index
        )
        lead = f"At the 5% level, a missing outcome is predicted by: {found or 'nothing here'}."
        notes, paper = [*self._warned, *notes, *self._notes], Paper(notes[0], self.cautions)
        return Summary("Attrition", self._facts, tables, notes, lead, paper)


@showing(DESIGN)
def attrition(
    formula: str,
    data: pd.DataFrame,
    source: Columns = "D",
    *,
    id: Columns,
    **options: Unpack[DesignOptions],
) -> AttritionResults:
    """
    Ask whether the linked rows, which the direct test uses, are like the others.

    The paper compares the linked rows with the whole sample. Those overlap, which the
    Kolmogorov-Smirnov p-value does not allow for, so this compares them with the remainder.
    The null is the same. The options of a design apply to the logit.

    Parameters
    ----------
    formula : str
        Such as ``"y ~ female + age"``. The logit is on the belief and on these covariates.
    data, source
        As in `RETest.from_formula`.
    id : str or list of str
        The label that a belief shares with its outcome.
    **options

    Returns
    -------
    AttritionResults

    Examples
    --------
    >>> import rexp
    >>> survey = rexp.datasets.simulate_survey(seed=0)
    >>> rexp.attrition("y ~ female", survey, id="userid").params.index.tolist()
    ['Intercept', 'Belief', 'female']
    """
    given = check_options("attrition", options, DESIGN, _REFUSES)
    with warning_afterwards(DESIGN) as cautions:
        res = _attrition(Evaluator(data), formula, source, given | {"id": id})
    return replace(res, _fit=Fit(cautions=tuple(cautions)))


def _attrition(
    evaluator: Evaluator, formula: str, source: Columns, options: Inputs
) -> AttritionResults:
    from scipy.stats import ks_2samp

    endog, terms = evaluator.formula(formula)
    inputs = {"endog": endog, "source": evaluator.source(source), "exog": terms.variables}
    given = evaluator.options(options)
    inputs |= {"id": given["id"], "weights": given.get("weights")}
    frames, sampling = Sampling.of(given).aligned(inputs)
    if frames["endog"].shape[1] != 1 or "id" not in frames:
        raise Refusal("attrition takes one variable on the left of the formula, and an id.")
    # A row that lacks a covariate still shows that its partner was followed up.
    keep, dropped = usable_rows({role: frames[role] for role in ("endog", "source", "id")}, "drop")
    frames = {role: frame.loc[keep] for role, frame in frames.items()}
    is_outcome = to_flags(frames["source"].iloc[:, 0])
    codes, values = id_codes(frames["id"]), to_floats(frames["endog"].iloc[:, 0])
    for _, column in frames["id"].items():
        warn_of_look_alikes(column, is_outcome)
    linked = np.isin(codes, codes[is_outcome]) & np.isin(codes, codes[~is_outcome])
    if linked[~is_outcome].all() or not linked.any():
        state = "Every belief has an" if linked.any() else "No belief has an"
        raise Refusal(f"{state} outcome with the same id, so there is no attrition to model.")
    rows, notes = {}, dropped.notes()
    for label, side in ("Beliefs", ~is_outcome), ("Outcomes", is_outcome):
        inside, outside = values[side & linked], values[side & ~linked]
        if len(outside):
            test = ks_2samp(inside, outside)
            rows[label] = test.statistic, test.pvalue, len(inside), len(outside)
        else:
            notes.append("Every outcome is linked, so their distributions are not compared.")
    names = ["statistic", "pvalue", "nobs_linked", "nobs_unlinked"]
    beliefs: dict[str, Columns] = {role: frame.loc[~is_outcome] for role, frame in frames.items()}
    beliefs |= {"lost": ~linked[~is_outcome], "row": np.flatnonzero(keep)[~is_outcome]}
    sampling = sampling.with_replicates_of(1).take(keep).take(~is_outcome)
    # The logit is on the beliefs, so what only the survey of outcomes has plays no part.
    if "weights" in beliefs and beliefs["weights"].isna().to_numpy().all():
        del beliefs["weights"]
    absent = [role for role, frame in sampling.columns.items() if frame.isna().to_numpy().all()]
    unused: dict[str, Any] = dict.fromkeys(absent + ["replicate_scale"] * ("replicates" in absent))
    beliefs, left_out, _, units, _ = read_rows(*replace(sampling, **unused).aligned(beliefs))
    used = np.isin(np.arange(len(keep)), beliefs["row"])
    beliefs["exog"] = terms.with_intercept().matrix(used).iloc[:, 1:]
    lost = beliefs["lost"].to_numpy(float)[:, 0]
    if units:
        probes = regression_terms(lost - lost.mean(), to_floats(beliefs["endog"].iloc[:, 0]))
        units, messages = checked_units(units, probes)
        # People who leave do so in runs, even where a period has one of them.
        units, notes = replace(units, own_share=1.0), notes + messages
    estimates, df = _logit(lost, beliefs, units)
    size = Fact("Beliefs", f"{len(lost):,}", in_table="Number of beliefs")
    facts = size, ("Not followed up", formats.percent(lost.mean()))
    return AttritionResults(
        nobs=len(lost),
        _name="Attrition",
        _estimates=estimates,
        df=df,
        _facts=(*facts, *describe_units(units)),
        _notes=(*notes, *(f"Logit: {note}" for note in left_out.notes())),
        _ks=pd.DataFrame.from_dict(rows, orient="index", columns=names),
    )


def _logit(
    lost: np.ndarray, frames: dict[str, pd.DataFrame], units: Units | None
) -> tuple[pd.DataFrame, float]:
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    columns = [frames["endog"].iloc[:, 0].rename("Belief"), *(c for _, c in frames["exog"].items())]
    names, design = [str(c.name) for c in columns], np.column_stack([to_floats(c) for c in columns])
    check_rank(design, tuple(names))
    design = np.column_stack([np.ones(len(design)), design])
    scale = np.sqrt(np.mean(design**2, axis=0))
    weights = weights_of(frames)
    with warnings.catch_warnings():
        # It warns of separation, which is refused below.
        warnings.simplefilter("ignore")
        model = GLM(lost, design / scale, families.Binomial(), var_weights=weights / weights.mean())
        fit = model.fit()
    if not fit.converged or np.abs(design / scale @ fit.params).max() > 15:
        raise Refusal(
            f"Among {', '.join(names)}, something predicts attrition perfectly in some rows. "
            "Merge rare categories, or drop that covariate."
        )
    influence = model.score_obs(fit.params) @ np.linalg.inv(-model.hessian(fit.params))
    # These factors give the HC0 and clustered errors of statsmodels and Stata.
    n, size = design.shape
    factor = 1 - 1 / n if units is None else (n - 1) / (n - size) if units.are_clusters else 1
    spread = design_of(units, n, weights).sampling_error(influence)
    errors, df = np.sqrt(factor * spread.variance), float(spread.df.min())
    return coefficient_frame(["Intercept", *names], fit.params / scale, errors / scale), df
