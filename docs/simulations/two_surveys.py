"""Size and power where the two samples have different designs, as in docs/evidence.md."""

from functools import partial

import numpy as np
import pandas as pd
from common import header, main, percent, repeat, row, sce_earnings
from surveys import verdicts

import rexp
from tests.reference import answers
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


def imputations(samples):
    def with_ids(rng):
        outcomes, beliefs = answers.implicates(rng)
        outcomes["household"] = np.arange(len(outcomes)) // 5
        return rexp.stack(outcomes, beliefs, "outcome", "belief", keep=["household"])

    def real(rng):
        """Three whole files of heaped earnings, of which a tenth are drawn afresh in each."""
        earnings = np.tile(rng.choice(sce_earnings(), 500), 3)
        imputed = np.tile(rng.random(500) < 0.1, 3)
        outcomes, beliefs = answers.samples(
            np.where(imputed, rng.choice(sce_earnings(), 1500), earnings),
            rng.choice(sce_earnings(), 1500),
        )
        outcomes["household"] = np.arange(1500) % 500
        return rexp.stack(outcomes, beliefs, "outcome", "belief", keep=["household"])

    calls = {"adaptive": full(), "clustered": full(cluster="household")}
    print_rates(
        {"Five imputations": (with_ids, calls), "Three, of real earnings": (real, calls)},
        samples(1000),
    )


if __name__ == "__main__":
    main(
        __doc__, {section.__name__: section for section in (replicates, census, waves, imputations)}
    )
