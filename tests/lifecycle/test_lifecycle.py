import numpy as np
import pandas as pd
import pytest
from numpy.polynomial.hermite_e import hermegauss
from scipy import optimize

import rexp
from rexp.lifecycle import Economy, LifeCycleModel, kaplan_violante

FLAT_PENSION = {"pension_rates": (1.0,), "pension_bends": ()}


@pytest.fixture(scope="module", params=["zero", "natural"])
def res(request):
    return LifeCycleModel(request.param).fit(1000, 0)


def test_budget_limit_and_target(res):
    economy = res.economy
    price = np.append(economy.survival[1:] / economy.survival[:-1], 0)
    carried = np.roll(res.assets, -1, axis=1)
    np.testing.assert_allclose(
        res.consumption + price * carried, 1.03 * res.assets + res.income, atol=1e-6
    )
    assert not res.assets[:, 0].any()
    assert (res.assets.min() == 0) if res.borrowing == "zero" else (res.assets.min() < 0)
    ratio = (res.assets @ economy.survival).sum() / (res.income @ economy.survival).sum()
    assert ratio == pytest.approx(2.5, abs=1e-4)
    assert res.euler_errors["mean"] < 2e-3


def test_simulated_households_satisfy_the_euler_equation(res):
    """Rational forecast errors of marginal utility have mean zero, unless the limit binds."""
    marginal = res.economy.bliss - res.consumption
    surprise = marginal[:, :-1] - res.beta * 1.03 * marginal[:, 1:]
    free = res.assets[:, 1:] != 0
    assert abs(surprise[free].mean()) < 3 * surprise[free].std() / np.sqrt(free.sum())
    if res.borrowing == "zero":
        assert surprise[~free].mean() > 500


def test_insurance_is_one_less_a_slope(res):
    growth = np.diff(np.log(res.consumption[:, 9:11]))[:, 0]
    slope = np.polyfit(res.transitory_shocks[:, 10], growth, 1)[0]
    assert res.insurance_by_age.loc[35, "transitory"] == pytest.approx(1 - slope)
    np.testing.assert_array_equal(res.plot().axes[2].lines[0].get_ydata(), res.assets.mean(axis=0))
    assert f"{res.beta:.4f}" in str(res)


@pytest.mark.parametrize("power", [1.0, 0.8])
def test_natural_limit_is_certainty_equivalent(power):
    """With a proportional pension and beliefs that are a power, expected wealth is explicit."""
    model = LifeCycleModel("natural", lambda x: 5e4 * (x / 5e4) ** power, **FLAT_PENSION)
    res, economy = model.fit(200, 0, beta=0.97), model.economy
    value = economy.survival / 1.03 ** np.arange(70)
    level = res.income[:, :34] / 5e4 / economy.profile / np.exp(res.transitory_shocks)
    for t in (0, 10, 33, 50):
        income = res.income.copy()
        for k in range(t + 1, 34):
            drift = np.exp(power**2 * 0.02 * (k - 1 - t) / 2)
            income[:, k] = 5e4 * (level[:, t] * economy.profile[k] * np.exp(0.035)) ** power * drift
        income[:, 34:] = 0.45 * income[:, :34].mean(axis=1, keepdims=True)
        prices = value[t:] / value[t]
        wealth = 1.03 * res.assets[:, t] + income[:, t:] @ prices
        expected = 2e5 - (2e5 * prices.sum() - wealth) / (
            prices @ (0.97 * 1.03) ** -np.arange(70.0 - t)
        )
        np.testing.assert_allclose(
            res.consumption[:, t], expected, rtol=1e-9 if power == 1 else 1e-3
        )


def test_zero_limit_against_direct_maximization():
    """Two working years and one retired: solved by nested search, without grids."""
    small = {
        "working_years": 2,
        "years": 3,
        "peak_year": 0.5,
        "peak_ratio": 1.0,
        "final_ratio": 1.0,
    }
    model = LifeCycleModel("zero", replacement_rate=0.9, **small)
    res, economy = model.fit(100, 0, beta=0.97, refine=2), model.economy
    nodes, chances = hermegauss(60)
    chances, bliss = chances / chances.sum(), 4.0
    first = res.income[:, 0] / 5e4
    level = first / economy.profile[0] / np.exp(res.transitory_shocks[:, 0])

    def loss(saved, i):
        second = economy.profile[1] * level[i] * np.exp(np.sqrt(0.07) * nodes)
        cash, pension = 1.03 * saved + second, economy.pension((first[i] + second) / 2)
        kept = np.maximum(
            (0.97 * 1.03 * (bliss - pension) - bliss + cash) / (1 + 0.97 * 1.03**2), 0
        )
        later = (bliss - cash + kept) ** 2 + 0.97 * (bliss - 1.03 * kept - pension) ** 2
        return (bliss - first[i] + saved) ** 2 + 0.97 * chances @ later

    best = [optimize.minimize_scalar(loss, bounds=(0, 5), args=(i,)).x for i in range(100)]
    assert 10 < np.sum(res.assets[:, 1] == 0) < 90
    np.testing.assert_allclose(res.assets[:, 1] / 5e4, best, atol=3e-3)


def test_identity_gives_exactly_the_rational_results(res):
    same = LifeCycleModel(res.borrowing, lambda x: x).fit(1000, 0, beta=res.beta)
    np.testing.assert_array_equal(same.consumption, res.consumption)


def test_optimists_consume_more_from_the_same_income():
    rational, hopeful = (
        LifeCycleModel("natural", h).fit(200, 0, beta=0.97) for h in (None, lambda x: 1.1 * x)
    )
    np.testing.assert_array_equal(hopeful.income, rational.income)
    assert (hopeful.consumption[:, 0] > rational.consumption[:, 0]).all()


def test_defaults():
    economy = Economy()
    assert economy.profile.argmax() == 21
    assert (economy.profile[21] / economy.profile[[0, -1]]).tolist() == pytest.approx([2, 1.25])
    assert economy.pension(np.array([1, 2])) == pytest.approx(
        0.45 * np.array([0.4244, 0.5914]) / 0.4244
    )
    assert economy.survival[[33, 55]].tolist() == pytest.approx([1, 48.13 / 85.89])


def test_rational_expectations_are_those_of_the_simulation():
    model = LifeCycleModel("natural")
    income, laws = model.fit(20_000, 0, beta=0.97).income[:, :34], model.rational_expectations()
    assert list(laws) == list(range(25, 59))
    np.testing.assert_allclose(
        [law.mean() for law in laws.values()], income.mean(axis=0), rtol=0.03
    )
    assert income.mean() == pytest.approx(50_000, rel=0.02)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"beliefs": lambda x: np.log(x - 1e4)}, "must be finite"),
        ({"beliefs": lambda x: 1.0}, "same shape"),
        ({"wealth_income_ratio": 1e4}, "No β from 0.8 to 1.1"),
        ({"borrowing": "none"}, "borrowing must be"),
        ({"borrowing": 5000}, "give borrowing=-10_000"),
        ({"borrowing": np.nan}, "least assets"),
        ({"var_permanent": -1}, "var_permanent must be"),
        ({"years": 80}, "leave someone alive"),
    ],
)
def test_errors(options, message):
    with pytest.raises(ValueError, match=message):
        LifeCycleModel(**{"borrowing": "natural"} | options).fit(100, 0)


def own_beliefs(n, n_boot):
    """A survey whose quantiles at each age are those of the model's expectations."""
    laws, levels = LifeCycleModel().rational_expectations(), (np.arange(n) + 0.5) / n
    beliefs = np.concatenate([law.ppf(levels) for law in laws.values()])
    return rexp.PseudoBeliefs(beliefs, laws, age=np.repeat(list(laws), n)).fit(n_boot, 0)


@pytest.mark.slow
def test_rational_beliefs_change_nothing():
    pseudo = own_beliefs(300, 0)
    for limit in "zero", "natural":
        fits = [LifeCycleModel(limit, beliefs).fit(1000, 0) for beliefs in (None, pseudo)]
        assert fits[1].insurance.tolist() == pytest.approx(fits[0].insurance.tolist(), abs=0.02)


@pytest.mark.slow
def test_draws_are_those_of_sensitivity_and_give_bands():
    def statistics(beliefs):
        res = LifeCycleModel("natural", beliefs).fit(500, 0)
        return [*res.insurance, res.beta]

    pseudo = own_beliefs(20, 3)
    res = LifeCycleModel("natural", pseudo).fit(500, 0, n_boot=3)
    expected = rexp.sensitivity(statistics, pseudo).bootstrap_distribution
    np.testing.assert_allclose(res.bootstrap_distribution, expected, atol=5e-4)
    assert res.bootstrap_distribution.permanent.std() > 0.005
    curves = [LifeCycleModel("natural", h).fit(500, 0).net_worth for h in pseudo.bootstrap_maps()]
    np.testing.assert_allclose(res.bands().loc["net_worth"].upper, np.max(curves, axis=0), atol=500)
    axes = res.plot(observed={60: 2e5, 30: 1e4}).axes
    assert all(len(own.collections) == 1 for own in axes)
    assert axes[2].lines[0].get_xydata().tolist() == [[30, 1e4], [60, 2e5]]
    with pytest.raises(ValueError, match="n_boot needs beliefs"):
        LifeCycleModel().fit(n_boot=3)


def test_own_profile_and_survival():
    default = rexp.lifecycle.Economy(peak_ratio=1.3)
    profile = pd.Series(7 * default.profile, default.ages[:34])[::-1]
    rates = default.survival[1:] / default.survival[:-1]
    first = LifeCycleModel("natural", peak_ratio=1.3).fit(200, 0)
    second = LifeCycleModel("natural", earnings_profile=profile, survival_rates=rates).fit(200, 0)
    np.testing.assert_allclose(second.consumption, first.consumption, rtol=1e-6)
    assert rexp.lifecycle.Economy(survival_rates=[0.99] * 69).survival[2] == pytest.approx(0.99**2)
    for bad in {"earnings_profile": profile.drop(40)}, {"survival_rates": 100 * rates}:
        with pytest.raises(ValueError, match="needs a positive value"):
            rexp.lifecycle.Economy(**bad)


@pytest.mark.parametrize("rates", [np.full(69, 0.005), np.linspace(1, 0.05, 69)])
def test_death_rates_or_shares_alive_in_place_of_survival_rates_get_a_warning(rates):
    with pytest.warns(UserWarning, match="live to retire"):
        rexp.lifecycle.Economy(survival_rates=rates)


def test_incomes_near_the_bliss_point_are_named_first():
    with pytest.raises(ValueError, match="^Incomes are too near the bliss point"):
        rexp.lifecycle.LifeCycleModel(mean_income=150_000).fit(100, seed=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("limit", "in_paper"), [("zero", (0.223, 0.757, 0.971)), ("natural", (0.100, 0.938, 0.973))]
)
def test_kaplan_and_violantes_inputs_give_the_papers_rational_row(limit, in_paper):
    res = LifeCycleModel(limit, **kaplan_violante()).fit(10_000, 0)
    assert res.insurance.tolist() == pytest.approx(in_paper[:2], abs=0.04)
    assert res.beta == pytest.approx(in_paper[2], abs=0.003)


def test_their_pension_is_that_of_a_steady_earner_after_tax():
    economy, rng = Economy(**kaplan_violante()), np.random.default_rng(0)
    spreads = np.sqrt(economy.permanent_variance + economy.var_transitory)
    net = economy.profile * np.exp(spreads * rng.normal(size=(20_000, 35)))
    grid = np.geomspace(1e-3, 1e3, 5000)

    def tax(gross, s):
        return 0.258 * (gross - (gross**-0.768 + s) ** (-1 / 0.768))

    def mean_gross(s):
        return np.interp(net, grid - tax(grid, s), grid).mean()

    s = optimize.brentq(lambda s: 1 - net.mean() / mean_gross(s) - 0.2, 0.01, 100, rtol=1e-4)
    gross = mean_gross(s) * np.array([0.1, 0.5, 1, 2, 4])
    pension = mean_gross(s) * Economy().pension(np.minimum(gross / mean_gross(s), 2.2))
    after_tax = pension - tax(0.85 * pension, s)
    np.testing.assert_allclose(economy.pension(gross - tax(gross, s)), after_tax, rtol=0.02)
    assert economy.survival[35] == 1 and economy.survival[37] == pytest.approx(0.977**2)


def test_a_numeric_limit_runs_from_zero_to_natural():
    def fit(limit):
        return LifeCycleModel(limit).fit(300, 0, beta=0.967)

    zero, between, natural = map(fit, ("zero", -15_000, "natural"))
    np.testing.assert_array_equal(fit(0).consumption, zero.consumption)
    for low in -1e7, -1e8:  # the first is solved on a grid, and the second is the paper's
        np.testing.assert_allclose(fit(low).assets, natural.assets, atol=5)
    assert between.assets.min() == -15_000 and "-15,000" in str(between)
    price = np.append(between.economy.survival[1:] / between.economy.survival[:-1], 0)
    spent = between.consumption + price * np.roll(between.assets, -1, axis=1)
    np.testing.assert_allclose(spent, 1.03 * between.assets + between.income, atol=1e-6)
    assert between.euler_errors["mean"] < 1.5 * zero.euler_errors["mean"]
    insured = [own.insurance["transitory"] for own in (zero, between, natural)]
    assert insured == sorted(insured)
