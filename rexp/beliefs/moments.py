"""The moments of answers that give the chance of each of several bins."""

from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import betaincinv

from rexp._cautions import Caution, collected_warnings, warn
from rexp._checks import check_choice, check_limit
from rexp._typing import Columns, Floats, Ints
from rexp.beliefs.answers import Answers, Layout, left_out_notes
from rexp.beliefs.beta import fit_beta
from rexp.reporting.exports import LabelledFrame
from rexp.reporting.paper import Paper
from rexp.reporting.results import Column, estimates
from rexp.reporting.summary import Summary
from rexp.reporting.table import Table

METHODS = {"emw": "Engelberg, Manski and Williams", "uniform": "uniform within bins"}
_HEADINGS = {
    "mean": "Mean",
    "sd": "Std. dev.",
    "median": "Median",
    "lower": "Lower bound",
    "upper": "Upper bound",
}
SHAPES = ("uniform", "triangle", "beta")
#: Answers fitted together: enough to vectorize, few enough to stay in the processor's cache.
_BATCH = 5000
#: A beta takes dozens of passes over an answer's edges. With many bins, those are limited.
_MANY_BINS, _MOST_EDGES = 100, 500_000


class Moments(NamedTuple):
    """For each answer. ``shape`` is a position in `SHAPES`."""

    mean: Floats
    sd: Floats
    median: Floats
    shape: Ints


def mean_bounds(shares: Floats, edges: Floats) -> tuple[Floats, Floats]:
    return shares @ edges[:-1], shares @ edges[1:]


def uniform_moments(shares: Floats, edges: Floats) -> Moments:
    """With each bin's mass spread evenly over it."""
    middles, widths = (edges[:-1] + edges[1:]) / 2, np.diff(edges)
    mean = shares @ middles
    variance = (shares * ((middles - mean[:, None]) ** 2 + widths**2 / 12)).sum(axis=1)
    # Where the cdf is flat at one half, the median is the middle of that stretch.
    above, safe = np.cumsum(shares, axis=1), np.maximum(shares, 1e-300)
    ends = [
        edges[0] + np.clip(half - above + shares, 0, safe) / safe @ widths
        for half in (0.5 - 1e-12, 0.5 + 1e-12)
    ]
    return Moments(mean, np.sqrt(variance), np.mean(ends, axis=0), np.zeros(len(shares), np.intp))


def emw_moments(shares: Floats, layout: Layout) -> Moments:
    """Engelberg, Manski and Williams: a triangle over one or two bins, and a beta law over more."""
    distinct, row = np.unique(shares, axis=0, return_inverse=True)
    used = distinct > 0
    first, last = used.argmax(axis=1), used.shape[1] - 1 - used[:, ::-1].argmax(axis=1)
    narrow, fitted = last - first < 2, np.empty((3, len(distinct)))
    fitted[:, narrow] = _triangle(distinct[narrow], first[narrow], last[narrow], layout.usual)
    wide = np.flatnonzero(~narrow)
    if shares.shape[1] > _MANY_BINS:
        fix = "Merge bins, or pass method='uniform', which is as good for bins this narrow."
        check_limit(int((last - first).sum()), _MOST_EDGES, "edges within the answers", fix)
    for start in range(0, len(wide), _BATCH):
        rows = wide[start : start + _BATCH]
        fitted[:, rows] = _beta(distinct[rows], first[rows], last[rows], layout)
    shape = np.where(narrow, SHAPES.index("triangle"), SHAPES.index("beta"))
    # No law with one peak is near some answers, and the nearest can have an impossible mean.
    lower, upper = mean_bounds(distinct, layout.widest)
    misfit = (fitted[0] < lower) | (fitted[0] > upper)
    *moments, shape[misfit] = uniform_moments(distinct[misfit], layout.usual)
    fitted[:, misfit] = moments
    return Moments._make(values[row.ravel()] for values in (*fitted, shape))


def _triangle(shares: Floats, first: Ints, last: Ints, edges: Floats) -> Floats:
    """The widest isosceles triangle within the bins that gives each its share."""
    low, inner, high = edges[first], edges[first + 1], edges[last + 1]
    share, two = shares[np.arange(len(shares)), first], last > first
    part = np.clip(np.sqrt(np.minimum(share, 1 - share) / 2), 1e-12, None)
    before = np.where(share < 0.5, part, 1 - part)  # how much of the base lies below the inner edge
    width = np.where(
        two, np.minimum((inner - low) / before, (high - inner) / (1 - before)), high - low
    )
    middle = np.where(two, inner + (0.5 - before) * width, (low + high) / 2)
    return np.array([middle, width / np.sqrt(24), middle])


def _beta(shares: Floats, first: Ints, last: Ints, layout: Layout) -> Floats:
    start = uniform_moments(shares, layout.usual)
    a, b, low, high = fit_beta(
        np.cumsum(shares, axis=1)[:, :-1], first, last, layout, start.mean, start.sd
    )
    sd = np.sqrt(a * b / (a + b + 1)) / (a + b)
    return np.array(
        [
            low + (high - low) * a / (a + b),
            (high - low) * sd,
            low + (high - low) * betaincinv(a, b, 0.5),
        ]
    )


class BinMoments(Column, LabelledFrame):
    """
    What `fit_bins` returns: a DataFrame that can also summarize itself.

    Examples
    --------
    >>> import rexp
    >>> rexp.fit_bins([[20, 50, 30], [0, 100, 0]], [0, 1, 2, 3]).status.tolist()
    ['beta', 'triangle']
    """

    _metadata: ClassVar[list[str]] = ["_fitted", "_notes", "cautions"]
    cautions: tuple[Caution, ...]
    #: The moments as they were fitted, and their ``status``.
    _fitted: pd.DataFrame
    _notes: tuple[str, ...]

    @property
    def status(self) -> pd.Series:
        """Each answer's shape, or the reason why it has none."""
        fitted = self._fitted
        if self.index.equals(fitted.index):
            return fitted["status"].copy()
        # Rows were dropped or moved in place. Equal moments have equal shapes.
        keys = [name for name in _HEADINGS if name in self]
        for index in True, False:
            own, known = (pd.util.hash_pandas_object(f[keys], index=index) for f in (self, fitted))
            status = own.map(dict(zip(known, fitted["status"], strict=True)))
            if status.notna().all():
                break
        return status.fillna("changed").rename("status")

    @status.setter
    def status(self, status: Columns) -> None:
        self._fitted = pd.DataFrame(self, copy=True).assign(status=status)

    def summary(self) -> Summary:
        """How the moments vary over the answers, and how many answers took each shape."""
        facts = [(name.capitalize(), f"{n:,}") for name, n in self.status.value_counts().items()]
        columns = {"mean": "Average", "std": "Std. dev.", "25%": "25%", "50%": "50%", "75%": "75%"}
        frame = self[list(_HEADINGS)].describe().T.rename(index=_HEADINGS)[list(columns)]
        notes = [
            *self._notes,
            *left_out_notes(self.status[~self.status.isin((*SHAPES, "changed"))]),
        ]
        facts = [("Answers", f"{len(self):,}"), *facts]
        paper = Paper(f"Each row describes one moment over the answers. {self._notes[0]}")
        return Summary(
            "Moments of binned answers", facts, [Table.of(frame, columns)], notes, paper=paper
        )

    def _column(self) -> tuple[str, pd.DataFrame, dict[str, Any]]:
        names = [f"Average {heading.lower()}" for heading in _HEADINGS.values()]
        averages = estimates(names, self[list(_HEADINGS)].mean().to_numpy())
        return "Binned answers", averages, {"N": int(self["mean"].count())}


def moments_of(shares: Floats, layout: Layout, method: str) -> Moments:
    check_choice("method", method, tuple(METHODS))
    return (
        emw_moments(shares, layout) if method == "emw" else uniform_moments(shares, layout.widest)
    )


def fit_bins(
    probabilities: Columns,
    edges: Columns,
    limits: tuple[float, float] | None = None,
    *,
    method: str = "emw",
) -> BinMoments:
    """
    Give the mean, standard deviation and median of each answer that states chances of bins.

    Parameters
    ----------
    probabilities : array_like
        A row for each answer and a column for each bin, in percent or as shares. A sum within
        5% of the total is rescaled. Blanks are zeros if the rest of the row has the total.
    edges : array_like
        One more than there are bins, in the order of the columns: rising or falling. The ends
        may be infinite.
    limits : (float, float), optional
        How far the open bins can reach. By default each is twice as wide as its neighbour.
    method : {"emw", "uniform"}
        An isosceles triangle over one or two bins, and over more the beta law with one peak
        whose cdf is nearest; or each bin's mass spread evenly. The beta's open ends are
        estimated within the limits, and a triangle's go no further than the default ones.

    Returns
    -------
    BinMoments
        A DataFrame under the answers' index, with ``mean``, ``sd``, ``median``, and the
        ``lower`` and ``upper`` bounds of the mean under any shape within the limits. An empty or
        impossible answer gives NaN and a warning; ``attrs["left_out"]`` counts them by reason.

    References
    ----------
    Engelberg, Manski and Williams (2009), "Comparing the point predictions and subjective
    probability distributions of professional forecasters".

    Examples
    --------
    >>> import numpy as np, rexp
    >>> rexp.fit_bins([[0, 50, 50, 0], [100, 0, 0, 0]], [-np.inf, 0, 2, 4, np.inf]).round(2)
       mean    sd  median  lower  upper
    0   2.0  0.82     2.0    1.0    3.0
    1  -2.0  0.82    -2.0   -4.0    0.0
    """
    with collected_warnings() as cautions:
        answers = Answers.of(probabilities, edges, limits)
    usable, layout = answers.usable, answers.layout
    mean, sd, median, shape = moments_of(answers.shares[usable], layout, method)
    values, status = np.full((len(usable), 5), np.nan), answers.faults.astype(object)
    values[usable] = np.column_stack(
        [mean, sd, median, *mean_bounds(answers.shares[usable], layout.widest)]
    )
    status[usable] = np.array(SHAPES, object)[shape]
    cautions += [
        Caution("unusable answers", f"{n} Their moments are NaN.") for n in answers.notes()
    ]
    warn(*cautions)
    result = BinMoments(values, answers.index, list(_HEADINGS))
    result._fitted = pd.DataFrame(result, copy=True).assign(status=status)
    result.cautions = tuple(cautions)
    result._notes = (f"Method: {METHODS[method]}.", *layout.notes())
    result.attrs["left_out"] = answers.left_out()
    return result
