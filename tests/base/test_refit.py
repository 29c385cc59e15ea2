"""A refit is a new model with some options changed, on the same data and with the same draws."""

import pickle

import numpy as np
import pytest
from scipy import stats

import rexp

pytestmark = pytest.mark.filterwarnings("ignore::rexp.RexpWarning")
SEEDED = {"n_boot": 49, "seed": 3}


@pytest.mark.parametrize(
    ("cls", "of_model", "of_fit", "changes"),
    [
        (rexp.RETest, {"weights": "weight"}, SEEDED, {"cluster": "userid", "weights": None}),
        (rexp.RETest, {}, SEEDED, {"formula": "y ~ C(degree)"}),
        (rexp.NaiveTest, {}, {}, {"winsorize": 0.9}),
        (rexp.VarianceTest, {}, {}, {"shock": "multiplicative"}),
        (rexp.CombinedTest, {"id": "userid"}, SEEDED, {"signal_to_noise": 50, "winsorize": 0.9}),
        (rexp.MinimalDeviation, {}, SEEDED, {"shock": "additive"}),
        (rexp.SubgroupTests, {"by": "female"}, SEEDED, {"by": "degree"}),
        (rexp.DirectTest, {}, {}, {"weights": "weight"}),
        (rexp.EfficiencyTest, {}, {}, {"absorb": "degree"}),
        (rexp.CentralTendencyTest, {}, {}, {"weights": "weight"}),
    ],
)
def test_a_refit_is_a_new_model(cls, of_model, of_fit, changes, survey, pairs):
    linked = cls in (rexp.DirectTest, rexp.EfficiencyTest, rexp.CentralTendencyTest)
    given = {"formula": "y ~ belief" if linked else "y ~ 1", "data": pairs if linked else survey}
    res = cls.from_formula(**given | of_model).fit(**of_fit)
    new = cls.from_formula(**given | of_model | changes).fit(**of_fit)
    assert repr(res.refit(**changes)) == repr(new) != repr(res) == repr(res.refit())
    assert repr(res.refit(**changes).refit()) == repr(new)


def test_other_constructors_and_options_of_fit():
    outcomes, beliefs, w = np.random.default_rng(0).lognormal(size=(3, 200))
    res = rexp.RETest.from_samples(outcomes, beliefs).fit(99, 0)
    new = rexp.RETest.from_samples(outcomes, beliefs, weights=(w, None))
    assert res.refit(weights=(w, None), method="adaptive").pvalue == (
        new.fit(99, 0, method="adaptive").pvalue
    )
    assert rexp.PseudoBeliefs(beliefs, stats.lognorm(1)).fit(9, 0).refit(n_boot=19).n_boot == 19
    horizons = rexp.HorizonTests(rexp.datasets.simulate_forecasts(seed=0)).fit(19, 0)
    assert horizons.refit(horizons=[0, 2]).table.index.tolist() == [0, 2]
    groups = rexp.SubgroupTests(np.r_[outcomes, beliefs], np.arange(400) < 200, groups={}).fit(19)
    assert groups.refit(method="adaptive")["All"].full.tuning.method == "adaptive"


@pytest.mark.parametrize("seed", [None, np.random.default_rng(0)])
def test_any_seed_keeps_its_draws(data, seed):
    res = rexp.RETest.from_formula("y ~ 1", data).fit(50, seed)
    np.testing.assert_array_equal(res.refit().bootstrap_distribution, res.bootstrap_distribution)


def test_later_changes_to_data_and_variables_do_not_reach_a_refit(data):
    def fit():
        cutoff = 0.5  # noqa: F841
        return rexp.RETest.from_formula("y ~ I(x > cutoff)", data, weights="w").fit(50, 0)

    values = data.y.to_numpy().copy()
    fits = fit(), rexp.RETest(values, data.D).fit(50, 0)
    data.loc[:99, ["y", "w"]], values[:99] = 1.0, 1.0
    data.drop(index=range(5), inplace=True)
    assert [repr(res.refit()) for res in fits] == list(map(repr, fits))


def test_a_pickle_can_be_refitted_and_holds_no_unused_column(data):
    res = rexp.RETest.from_formula("np.abs(y) ~ g", data.assign(secret="Jane Doe")).fit(50, 0)
    assert b"Jane Doe" not in (stored := pickle.dumps(res))
    assert pickle.loads(stored).refit().pvalue == res.pvalue
    res = pickle.loads(pickle.dumps(res.refit(shock=lambda y, c: y - c)))
    with pytest.raises(ValueError, match="shock could not be pickled"):
        res.refit()
    assert res.refit(shock="additive").statistic == pytest.approx(res.statistic)


def test_an_unknown_option_is_named(data):
    with pytest.raises(TypeError, match="no option 'clusters'. Did you mean 'cluster'"):
        rexp.RETest.from_formula("y ~ 1", data).fit(9).refit(clusters="id")
