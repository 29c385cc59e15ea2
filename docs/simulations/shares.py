"""The share who cannot be rational, and contrasts between groups, as in docs/evidence.md."""

from functools import partial

import numpy as np
import pandas as pd
from common import header, main, percent, repeat, row, sce_earnings
from interval_coverage import panel, real_earnings, stacked

import rexp


def normals(rng, shift=0.0, spread=1.0, size=800):
    return stacked(rng.normal(size=size), rng.normal(shift, spread, size))


def lognormals(rng, factor=1.0, size=800):
    return stacked(rng.lognormal(0, 0.7, size), factor * rng.lognormal(0, 0.7, size))


def villages(rng, shift=0.0):
    """Sixty villages of unequal size, each with its own level in each survey."""
    village = np.repeat(np.arange(120), rng.integers(5, 25, 120))
    y = 0.6 * rng.normal(size=120)[village] + 0.8 * rng.normal(size=len(village))
    columns = {"y": y + shift * (village >= 60), "D": village < 60, "id": village}
    return pd.DataFrame(columns).assign(w=rng.lognormal(0, 0.5, len(y)))


def waves(rng):
    data = lognormals(rng).assign(wave=np.arange(1600) % 8)
    return data.assign(y=data.y * np.where(data.D, rng.lognormal(0, 0.3, 8)[data.wave], 1))


def job_losses(rng):
    return stacked(1.0 * (rng.random(1000) < 0.1), rng.beta(1, 4, 400))


def bound(samples):
    """A truth that is not zero is the estimate from 500 samples pooled."""

    def once(draw, options, rng):
        return (
            rexp.MinimalDeviation.from_formula("y ~ 1", draw(rng), **options).fit(0).share().iloc[0]
        )

    real, clusters = real_earnings, {"cluster": "id", "weights": "w"}
    additive, multiplicative = {"shock": "additive"}, {"shock": "multiplicative"}
    header("Design", "Truth", "Mean estimate", "Mean bound", "Bound above the truth")
    for label, draw, options, truth in [
        ("Normal, rational", normals, {}, 0),
        ("Lognormal, rational", lognormals, {}, 0),
        ("Normal, 0.4 too high", partial(normals, shift=0.4), {}, None),
        ("Normal, 1 too high", partial(normals, shift=1), {}, None),
        ("Normal, 1.5 times as spread out", partial(normals, spread=1.5), {}, None),
        ("Lognormal, 20% too high", partial(lognormals, factor=1.2), {}, None),
        ("Real earnings, 150 outcomes and 1,500 beliefs", real(150, 1500), {}, 0),
        ("Real earnings, 1,500 outcomes and 150 beliefs", real(1500, 150), {}, 0),
        ("Real earnings, 150 and 1,500, 30% too high", real(150, 1500, 1.3), {}, None),
        ("Real earnings, 1,500 and 150, 30% too high", real(1500, 150, 1.3), {}, None),
        ("Real earnings, 150 and 1,500, a shock", real(150, 1500, 1.3), multiplicative, 0),
        ("Spread 1.5, and a shock", partial(normals, shift=1, spread=1.5), additive, None),
        ("Weighted clusters, rational", villages, clusters, 0),
        ("Weighted clusters, 0.7 too high", partial(villages, shift=0.7), clusters, None),
        ("A shock to each of 8 waves", waves, multiplicative | {"shock_by": "C(wave)"}, 0),
        ("Chances of 20% for a rate of 10%", job_losses, {}, None),
        ("A panel, 0.2 too high", panel, {"cluster": "id", "time": "t"}, None),
    ]:
        if truth is None:
            pooled = pd.concat(map(draw, np.random.default_rng(0).spawn(500)), ignore_index=True)
            truth = once(
                lambda _, data=pooled: data, {"shock": options.get("shock")}, None
            ).estimate
        estimate, lower = repeat(partial(once, draw, options), samples(1000)).T
        means = (f"{x:.3f}" for x in (truth, estimate.mean(), lower.mean()))
        row(label, *means, percent(lower > truth))


def contrasts(samples):
    def once(draw, options, distance, rng):
        model = rexp.SubgroupTests.from_formula("y ~ 1", draw(rng), by="g", **options)
        res = model.fit(99 if distance else 1, rng, distance=distance, progress=False)
        return res.contrast("g = 1", "g = 0").pvalue.iloc[-1] <= 0.05

    def split(draw, share=0.5, extra=0.0):
        def both(rng):
            data = draw(rng)
            group = 1 * (rng.random(len(data)) < share)
            return data.assign(g=group, y=data.y + extra * group * (data.D == 0))

        return both

    def couples(rng):
        """Both partners answer both surveys, and one's good luck is the other's bad luck."""
        belief, luck = rng.choice(sce_earnings(), (2, 300)), rng.uniform(-0.5, 0.5, 300)
        outcomes, partner = belief * (1 + np.array([luck, -luck])), np.repeat([0, 1], 300)
        columns = {"g": np.tile(partner, 2), "id": np.tile(range(300), 4)}
        return stacked(outcomes.ravel(), 1.1 * belief.ravel(), **columns)

    header("Design", "Mean gap", "Distance")
    for label, draw, options in [
        ("Normal, both 0.4 too high", split(partial(normals, shift=0.4)), {}),
        ("Real earnings, groups of 150 and 850", split(real_earnings(1000, 1000, 1.2), 0.15), {}),
        ("Real earnings, couples", couples, {"cluster": "id"}),
        (
            "Weighted clusters",
            split(partial(villages, shift=0.7)),
            {"cluster": "id", "weights": "w"},
        ),
        ("Power: 0.4 and 0.8 too high", split(partial(normals, shift=0.4), extra=0.4), {}),
    ]:
        runs = (
            repeat(partial(once, draw, options, d), samples(n)) for d, n in ((0, 1000), (1, 300))
        )
        row(label, *map(percent, runs))


def equal_groups(samples):
    """The size of the Wald test of equal mean gaps, and last its power."""

    def frame(rng, law, sizes, bias=0):
        group = np.tile(np.repeat(range(len(sizes)), sizes), 2)
        source = np.repeat([1, 0], sum(sizes))
        y = law(rng, len(group)) * (1 + bias * (group == 0) * (source == 0))
        person = np.tile(np.arange(sum(sizes)), 2)
        return pd.DataFrame({"y": y, "D": source, "g": group, "person": person})

    def lognormal(rng, size):
        return rng.lognormal(0, 0.8, size)

    def real(rng, size):
        return rng.choice(sce_earnings(), size)

    def linked(rng, size):
        return np.tile(real(rng, size // 2), 2) * rng.lognormal(0, 0.3, size)

    overlapping = {"a": "g < 2", "b": "0 < g < 3", "c": "g > 1", "d": "person % 2 == 0"}
    designs = {
        "Lognormal: 60, 300 and 1,500 a side": (lognormal, [60, 300, 1500], {"by": "g"}, 0),
        "Real earnings: 50, 100, 400 and 1,000": (real, [50, 100, 400, 1000], {"by": "g"}, 0),
        "Real earnings: eight of 100": (real, [100] * 8, {"by": "g"}, 0),
        "Four that overlap": (real, [100, 200, 400, 800], {"by": overlapping}, 0),
        "Linked and clustered": (linked, [80, 300, 900], {"by": "g", "cluster": "person"}, 0),
        "Linked, and one is 15% too high": (
            linked,
            [300] * 3,
            {"by": "g", "cluster": "person"},
            0.15,
        ),
    }

    def once(law, sizes, options, bias, rng):
        model = rexp.SubgroupTests.from_formula("y ~ 1", frame(rng, law, sizes, bias), **options)
        return model.fit(1, 0, grid=3).wald_test().pvalue <= 0.05

    header("Groups", "Rejects")
    for name, design in designs.items():
        row(name, percent(repeat(partial(once, *design), samples(1000))))


if __name__ == "__main__":
    main(__doc__, {"bound": bound, "contrasts": contrasts, "equal_groups": equal_groups})
