"""The test written out from its formulas: slow, and sharing no code with rexp."""

import itertools

import numpy as np
import pandas as pd
from scipy import linalg, optimize, stats


def quantile(values, weights, level):
    """The mean of the step quantile function over a window one row wide."""
    order = np.argsort(values)
    ends = np.cumsum(weights[order] / weights.mean())
    start = (len(values) - 1) * level
    overlap = np.minimum(ends, start + 1) - np.maximum(np.r_[0, ends[:-1]], start)
    return values[order] @ np.maximum(overlap, 0)


def adjust(rows, shock=None, shock_by=None, winsorize=None, propensity=None):
    """The values and weights that are compared. ``rows`` has columns y, D and w."""
    y, w, d = rows["y"].to_numpy(float, copy=True), rows["w"].to_numpy(), rows["D"].to_numpy() == 1
    if propensity:
        import statsmodels.api as sm

        design = sm.add_constant(rows[propensity].to_numpy())
        fit = sm.GLM(d, design, sm.families.Binomial(), var_weights=w).fit(tol=1e-12)
        w = w / np.where(d, fit.fittedvalues, 1 - fit.fittedvalues)
    for side in (d, ~d) if winsorize else ():
        low, high = (quantile(y[side], w[side], level) for level in winsorize)
        y[side] = np.clip(y[side], low if winsorize[0] else None, high)
    if shock:
        q = {"additive": np.subtract, "multiplicative": lambda y, c: y / np.exp(c)}.get(
            shock, shock
        )
        basis = np.ones((len(y), 1))
        if shock_by:
            basis = np.c_[basis, pd.get_dummies(rows[shock_by], drop_first=True).to_numpy(float)]
        root = np.sqrt(w[~d])
        expected = (
            basis[d] @ np.linalg.lstsq(basis[~d] * root[:, None], y[~d] * root, rcond=None)[0]
        )
        start = np.eye(basis.shape[1])[0] * callable(shock)
        theta = optimize.root(
            lambda t: (w[d] * (q(y[d], basis[d] @ t) - expected)) @ basis[d], start, tol=1e-13
        ).x
        y[d] = q(y[d], basis[d] @ theta)
    return y, w, d


def instruments(rows, continuous, categorical, r_max):
    """Each indicator g, with its weight in the statistic."""
    cells = [np.ones(len(rows), bool)]
    if categorical:
        cells = [(rows[categorical] == level).to_numpy() for level in rows[categorical].unique()]
    if not continuous:
        return [(cell, 1 / len(cells)) for cell in cells]
    x, dim = rows[continuous].to_numpy(), len(continuous)
    root = linalg.sqrtm(np.atleast_2d(np.cov(x.T)))
    u = stats.norm.cdf((x - x.mean(axis=0)) @ np.linalg.inv(root))
    found = []
    for r in range(1, r_max + 1):
        for a in map(np.array, itertools.product(range(1, 2 * r + 1), repeat=dim)):
            cube = ((u > (a - 1) / (2 * r)) & (u <= a / (2 * r))).all(axis=1)
            weight = (2 * r) ** -dim / (r**2 + 100) / len(cells)
            found += [(cube & cell, weight) for cell in cells if (cube & cell).any()]
    return found


class LiteralTest:
    def __init__(self, rows, grid, tuning, cubes, cluster=None, **adjustments):
        rows = rows.assign(w=rows["w"] / rows.groupby("D")["w"].transform("mean"))
        self.rows, self.grid, self.tuning, self.cubes = rows, grid, tuning, cubes
        self.cluster, self.adjustments, self.n = cluster, adjustments, len(rows)
        self.sample = adjust(rows, **adjustments)
        self.observed = self.moments(np.arange(self.n))

    def h(self, values, g, point):
        """The function whose means are compared; ``point=None`` gives that of the equality."""

        def raw(v, slope):
            return v if point is None else np.maximum(point - v, 0) + slope * v

        if self.tuning.method == "dgm":
            return raw(values, 0)
        y, w, d = self.sample
        pooled = np.where(d, w / w[d].mean(), w / w[~d].mean())[g]
        cdf = 0 if point is None else np.average(y[g] <= point + 1e-10, weights=pooled)
        return raw(values, cdf) - np.average(raw(y[g], cdf), weights=pooled)

    def moments(self, picks):
        y, omega, d = adjust(self.rows.iloc[picks], **self.adjustments)
        n = len(y)
        w = n * omega * (d / omega[d].sum() - ~d / omega[~d].sum())
        scaled = np.where(d, omega / omega[d].mean(), omega / omega[~d].mean())
        variance = scaled @ (y - scaled @ y / n) ** 2 / (n - 1)
        out = np.empty((3, len(self.cubes), len(self.grid) + 1))
        for i, (g, _) in enumerate(self.cubes):
            for j, point in enumerate([*self.grid, None]):
                h = self.h(y, g, point) * g[picks]
                means = [np.average(h[side], weights=omega[side]) for side in (d, ~d)]
                influence = w * (h - np.where(d, *means))
                sigma = np.var(w * h, ddof=1)
                if self.tuning.method == "centered":
                    sigma = sum((influence[s] ** 2).sum() / (1 - 1 / s.sum()) for s in (d, ~d)) / n
                selection_error = sigma = sigma + self.tuning.epsilon * variance
                if self.cluster:
                    sums = np.bincount(self.rows[self.cluster].to_numpy()[picks], influence)
                    selection_error = sums @ sums / n
                out[:, i, j] = np.mean(w * h), np.sqrt(sigma), np.sqrt(selection_error)
        return out

    def criterion(self, ratios):
        p, weights = self.tuning.p, np.array([weight for _, weight in self.cubes])
        terms = (1 - p) * np.minimum(ratios[:, :-1], 0) ** 2 + p * ratios[:, -1:] ** 2
        return (weights @ terms).max()

    def statistic(self):
        return self.criterion(np.sqrt(self.n) * self.observed[0] / self.observed[1])

    def draw(self, picks):
        n, (mean, _, selection_error) = self.n, self.observed
        size = np.sqrt(self.tuning.b0 * np.log(n) / np.log(np.log(n)))
        slack = np.sqrt(n) * mean > np.sqrt(self.tuning.kappa * np.log(n)) * selection_error + 1e-12
        slack[:, -1] = False
        star = self.moments(picks)
        if self.tuning.method == "centered" or self.adjustments.get("propensity"):
            star[1] = np.minimum(star[1], self.observed[1])
        return self.criterion(
            (np.sqrt(n) * (star[0] - mean) + selection_error * size * slack) / star[1]
        )
