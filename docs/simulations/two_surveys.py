"""Size and power where the two samples have different designs, as in docs/evidence.md."""

from functools import partial

import numpy as np
import pandas as pd
from common import header, main, percent, repeat, row, sce_earnings
from surveys import verdicts

import rexp
from tests.reference import answers, moderate
from tests.reference.surveys import PANELS, direct, full, naive
from tests.reference.two_surveys import REPLICATES, clustered_outcomes, known_rate, poll


def print_rates(designs, n_samples):
    header("Design", "Call", "Rejects", "With no warning")
    for name, (draw, calls) in designs.items():
        rejects, warns = repeat(partial(verdicts, draw, calls), n_samples).T
        for call, own, warned in zip(calls, rejects, warns, strict=True):
            row(name, call, percent(own), percent(own & ~warned))


def three(**options):
    return {
        "adaptive": full(**options),
        "published": full("dgm", **options),
        "naive": naive(**options),
    }


def against_a_poll(rng, law, kind="bootstrap"):
    outcomes = clustered_outcomes(rng, law, kind)
    return rexp.stack(outcomes, poll(rng, law), "outcome", "belief", keep=list(outcomes)[1:])


def replicates(samples):
    replicated = {"weights": "w", "replicates": REPLICATES}
    designs = {}
    for name, law, kind in [
        ("Normal", lambda z: z, "bootstrap"),
        ("Lognormal", lambda z: np.exp(0.7 * z), "brr"),
    ]:
        options = replicated | {"replicate_scale": kind}
        calls = {"replicates, adaptive": full(**options), "replicates, naive": naive(**options)}
        calls |= {
            f"strata, {k}": v
            for k, v in three(weights="w", strata="stratum", cluster="psu").items()
        }
        calls |= {"weights alone, adaptive": full(weights="w")}
        designs[name] = partial(against_a_poll, law=law, kind=kind), calls
    print_rates(designs, samples(1000))


def census(samples):
    def table(rng):
        """A published table of household sizes, and 400 people who know their own."""
        shares = np.array([0.28, 0.35, 0.15, 0.13, 0.06, 0.03])
        outcomes = pd.DataFrame({"outcome": np.arange(6.0), "w": shares})
        beliefs = pd.DataFrame({"belief": rng.choice(6, 400, p=shares)})
        return rexp.stack(outcomes, beliefs, "outcome", "belief", keep=["w"])

    def register(rng):
        outcomes, beliefs = answers.samples(sce_earnings(), rng.choice(sce_earnings(), 500))
        return rexp.stack(outcomes.assign(w=1), beliefs, "outcome", "belief", keep=["w"])

    calls = three(weights="w", census=True)
    draws = {"A known rate": known_rate, "A table of shares": table, "Real earnings": register}
    print_rates({name: (draw, calls) for name, draw in draws.items()}, samples(1000))


def waves(samples):
    uneven, stretch, plain, _ = answers.DESIGNS["uneven waves"]
    remedy = {"adaptive, balanced": full(**plain, balance=True)}
    lasting = {
        "adaptive": full(time="wave"),
        "naive": naive(time="wave"),
        "direct": direct(time="wave"),
    }
    designs = {
        "Lasting shocks to 60 waves": (PANELS["rotating panel, wave shocks"][0], lasting),
        "Uneven waves": (
            uneven,
            {"adaptive": full(**plain), **remedy, "naive, balanced": naive(**plain, balance=True)},
        ),
        "The same, beliefs too spread out": (partial(uneven, stretch=stretch), remedy),
    }
    print_rates(designs, samples(1000))


def hot_deck(rng, bias=0):
    """Three files of real earnings, a fifth of which come from a fresh bootstrap of donors."""
    earnings, absent = rng.choice(sce_earnings(), 800), rng.random(800) < 0.2
    donors = (rng.choice(earnings[~absent], (~absent).sum()) for _ in range(3))
    copies = [np.where(absent, rng.choice(own, 800), earnings) for own in donors]
    data = moderate.frame(np.concatenate(copies), (1 + bias) * rng.choice(sce_earnings(), 1500))
    return data.assign(implicate=pd.Series(np.arange(2400) // 800))


def imputations(samples):
    calls = three(imputations="implicate")
    clustered = {"naive, clustered": naive(cluster="household")}
    designs = {
        "Five imputations": (moderate.imputed, calls | clustered),
        "Three, of real earnings": (hot_deck, calls),
        "Five, and beliefs 1.2 too high": (partial(moderate.imputed, bias=1.2), calls),
    }
    print_rates(designs, samples(1000))


def few_clusters(samples):
    calls = {"clusters": full(cluster="cluster"), "replicates": full(**moderate.BOOTSTRAPPED)}
    settings = {
        "20 clusters": {},
        "8 clusters": {"count": 8},
        "12 clusters, lognormal": {"count": 12, "law": lambda z: np.exp(0.6 * z)},
        "40 clusters, lognormal": {"count": 40, "law": lambda z: np.exp(0.6 * z)},
        "20 clusters, beliefs 0.4 too high": {"bias": 0.4},
    }
    draws = {name: partial(moderate.few_clusters, **own) for name, own in settings.items()}
    print_rates({name: (draw, calls) for name, draw in draws.items()}, samples(1000))


def false_alarms(samples):
    """How often clean samples are said to hold codes or copies, or to contradict their scale."""
    draws = {
        "Inflation": moderate.inflation,
        "Chances": moderate.job_loss,
        "Heaped earnings": partial(moderate.earnings, rounded=True),
        "Published means": partial(moderate.earnings, code=100_000, published=True),
        "Real earnings": lambda rng: moderate.frame(*rng.choice(sce_earnings(), (2, 300))),
        "Counts": lambda rng: moderate.frame(*rng.negative_binomial(1, 0.05, (2, 1000))),
        "Replicates of 8 clusters": partial(moderate.few_clusters, count=8),
    }

    def experiment(draw, rng):
        data = draw(rng)
        design = moderate.BOOTSTRAPPED if "w" in data else {}
        cautions = rexp.NaiveTest.from_formula("y ~ 1", data, **design).fit().cautions
        return any(
            c.kind in ("missing code", "copies", "scale", "replicate scale") for c in cautions
        )

    header("Design", "Warns")
    for name, draw in draws.items():
        row(name, percent(repeat(partial(experiment, draw), samples(500))))


if __name__ == "__main__":
    sections = replicates, census, waves, imputations, few_clusters, false_alarms
    main(__doc__, {section.__name__: section for section in sections})
