"""A refit is a new model with some options changed, on the same data and with the same draws."""

import copy
import dataclasses
import functools
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rexp
from tests.base import every_option
from tests.reference.surveys import heaped, stacked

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


def test_a_pickle_holds_only_what_was_used_of_the_users_variables(data):
    tax = pd.DataFrame({"name": "Jane Doe", "w": data.w, "unused": "John Roe"})  # noqa: F841
    data["survey"] = np.where(data.D, "tax", "poll")
    for options in {}, {"weights": "tax.w"}:
        res = rexp.RETest.from_formula("y ~ 1", data, "survey == 'tax'", **options).fit(19, 0)
        stored = pickle.dumps(res)
        assert b"Jane Doe" not in stored and b"Jane Doe" not in pickle.dumps(res.model)
        assert pickle.loads(stored).refit().statistic == res.statistic
        assert pickle.loads(stored).model.fit(19, 0).statistic == res.statistic


def test_a_deep_copy_can_use_any_column(data):
    res = rexp.RETest.from_formula("y ~ 1", data).fit(19, 0)
    assert repr(copy.deepcopy(res).refit(weights="w")) == repr(res.refit(weights="w"))
    assert copy.deepcopy(res.model).fit(19, 0).refit(weights="w").statistic != res.statistic


class OfFrame(rexp.RETest):
    def __init__(self, frame, tag):
        super().__init__(frame.y, frame.D)
        self.tag = tag


class Shocked(rexp.RETest):
    def __init__(self, *columns, tag=None, **options):
        super().__init__(*columns, **{"shock": "additive"} | options)
        self.tag = tag


def test_a_subclass_may_take_other_arguments():
    data = stacked(heaped(np.random.default_rng(0)))
    res, plain = OfFrame(data, "a").fit(99, 0), rexp.RETest(data.y, data.D).fit(99, 0)
    assert res.cautions == plain.cautions and res.cautions[0].kind == "heaps"
    again = res.refit(shock="additive")
    assert repr(again) == repr(plain.refit(shock="additive")) and again.model.tag == "a"


def test_a_formula_goes_through_a_subclasss_constructor(data):
    res = Shocked.from_formula("y ~ 1", data, tag="a").fit(19, 0).refit(weights="w")
    plain = rexp.RETest.from_formula("y ~ 1", data, shock="additive", weights="w").fit(19, 0)
    assert repr(res) == repr(plain) and res.model.tag == "a"
    with pytest.raises(TypeError, match="Did you mean 'weights'"):
        Shocked.from_formula("y ~ 1", data, weight="w")


def test_published_is_another_name_of_the_default(data):
    model = rexp.RETest.from_formula("y ~ 1", data)
    assert repr(model.fit(19, 0, method="published")) == repr(model.fit(19, 0))


def every_result():
    data = every_option.survey(stretch=1.5)
    data = data.set_axis([f"Jane {j}" for j in range(len(data))])
    data.loc[["Jane 300", "Jane 301"], "y"] *= 30
    for cls in every_option.ESTIMATORS:
        shock = {"shock": "additive", "shock_by": "x"} if cls is rexp.VarianceTest else {}
        more = {"distance": True} if cls is rexp.SubgroupTests else {}
        yield every_option.fit(cls, data, shock, **more)
    pairs = data.query("D == 0").assign(outcome=data.query("D == 1").y.to_numpy())
    for cls in rexp.DirectTest, rexp.EfficiencyTest, rexp.CentralTendencyTest:
        yield cls.from_formula("outcome ~ y", pairs).fit()
    yield rexp.PseudoBeliefs(pairs.y, stats.norm(10, 2)).fit(9, 0)
    yield rexp.HorizonTests(rexp.datasets.simulate_forecasts(seed=0)).fit(9, 0)
    long = rexp.datasets.simulate_fhhps(300, seed=0).assign(id=lambda d: "Jane " + d.id.astype(str))
    yield rexp.panel.RandomCoefficients.from_formula("y ~ x", long, "id", "t").fit(2, 0)


def test_the_summary_outlives_the_data():
    for res in every_result():
        model, stored = res.model, pickle.dumps(res)
        assert repr(model.fit(**res._fit.settings)) == repr(res)
        shown = repr(pickle.loads(stored)), pickle.loads(stored).to_latex()
        res.remove_data()
        emptied = pickle.dumps(res)
        assert b"Jane" not in emptied and len(emptied) < len(stored) and res.model is None
        assert (repr(pickle.loads(emptied)), res.to_latex()) == shown
        with pytest.raises(ValueError, match="remove_data"):
            res.refit()
        assert repr(model.fit(**res._fit.settings)) == shown[0]


def test_what_needs_the_rows_says_so(data):
    test = rexp.RETest.from_formula("y ~ x", data, shock="additive")
    res, other = test.fit(9, 0), test.fit(9, 0)
    deviation = rexp.MinimalDeviation.from_formula("y ~ 1", data).fit(9, 0)
    res.remove_data(), deviation.remove_data()
    for need in res.plot, lambda: res.shock, lambda: deviation.fittedvalues:
        with pytest.raises(ValueError, match="remove_data"):
            need()
    assert len(other.shock) == data.D.sum() and deviation.predict(3.0) > 0


def test_asdict_works_on_every_result():
    for res in every_result():
        fields = dataclasses.asdict(res)
        if "info" in fields:
            assert fields["info"]["units"] == res.info.units
        assert fields.keys() >= {"_fit"}


def test_info_says_whether_there_are_weights_and_describes_the_shock(data):
    res = rexp.VarianceTest.from_formula("y ~ 1", data, weights="w", shock="additive").fit()
    assert res.info.weighted is True and res.refit(weights=None).info.weighted is False
    assert res.info.describe_shock() == f"additive, {res.shock:.4g}"
    assert res.refit(shock=None).info.describe_shock() == "none"


class Uncapped(rexp.RETest):
    def __init__(self, *columns, winsorize=None, **options):
        super().__init__(*columns, **options)
        self.level = winsorize


def test_an_option_that_a_subclass_keeps_is_not_applied(data):
    res = Uncapped.from_formula("y ~ 1", data, winsorize=0.8).fit(99, 0)
    plain = rexp.RETest.from_formula("y ~ 1", data).fit(99, 0)
    assert repr(res) == repr(res.refit()) == repr(plain) and res.refit().model.level == 0.8
    assert "insorize" not in repr(rexp.compare([res, plain]))


def passes_all(self, *given, **named):
    return rexp.RETest.fit(self, *given, **named)


def decides_one(self, *given, **named):
    return rexp.RETest.fit(self, *given, method="adaptive", **named)


def takes_few(self, n_boot=19, seed=0):
    return rexp.RETest.fit(self, n_boot, seed, method="adaptive")


@pytest.mark.parametrize("override", [passes_all, decides_one, takes_few])
def test_a_refit_calls_a_subclasss_fit(data, override):
    class Noting(rexp.RETest):
        @functools.wraps(override)
        def fit(self, *given, **named):
            res = override(self, *given, **named)
            self.noted = res.statistic
            return res

    res = Noting.from_formula("y ~ 1", data).fit(500, 3)
    again, new = res.refit(weights="w"), Noting.from_formula("y ~ 1", data, weights="w").fit(500, 3)
    assert repr(again) == repr(new) and again.model.noted == new.statistic != res.statistic
    assert res.refit(n_boot=49).n_boot == 49
    assert res.refit(method="centered").tuning.method == "centered"


def test_rows_that_are_left_out_add_up_until_the_data_change(data):
    def statistic(rows):
        return rexp.NaiveTest.from_formula("y ~ 1", rows).fit().statistic

    res = rexp.NaiveTest.from_formula("y ~ 1", data).fit().refit(leave_out=[0, 1])
    assert res.refit(leave_out=[1, 7]).statistic == statistic(data.drop([0, 1, 7]))
    assert res.refit(winsorize=None).statistic == statistic(data.drop([0, 1]))
    assert res.refit(leave_out=None).statistic == statistic(data)
    assert res.refit(data=data[::-1]).statistic == pytest.approx(statistic(data))
    assert res.refit(data=data[5:], leave_out=[2]).statistic == statistic(data[5:].drop(7))


def test_robustness_leaves_out_each_row_or_each_set(data):
    res = rexp.RETest.from_formula("y ~ 1", data).fit(99, 0)
    for values in [1, 2, 3], [None, [1, 2], np.array([3, 4])]:
        checks = res.robustness(leave_out=values)
        assert checks.table["pvalue"].tolist() == [res.refit(leave_out=v).pvalue for v in values]
        assert checks.table.index.is_unique and checks.to_latex()


def test_a_trial_of_a_remedy_hides_no_error_of_ours(monkeypatch):
    def broken(*_):
        raise ValueError("operands could not be broadcast together")

    monkeypatch.setattr("rexp.recording.interface.undo_heaps", broken)
    data = stacked(heaped(np.random.default_rng(0)))
    with pytest.raises(ValueError, match="broadcast"):
        rexp.RETest(data.y, data.D).fit(99, 0)


def test_a_trial_that_runs_out_of_memory_does_not_fail_the_fit(monkeypatch):
    def too_large(*_):
        raise MemoryError

    monkeypatch.setattr("rexp.recording.interface.undo_heaps", too_large)
    data = stacked(heaped(np.random.default_rng(0)))
    res = rexp.RETest(data.y, data.D).fit(99, 0)
    assert res.pvalue < 0.05 and [caution.kind for caution in res.cautions] == ["heaps"]
