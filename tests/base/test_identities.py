"""
Identities that hold under every option, and for the adaptive test under every pair of options.

They are generated from the table of options and from `every_option.VALUES`, so a new option joins
them as soon as it has a value there.
"""

import numpy as np
import pandas as pd
import pytest

import rexp
from rexp._options import OPTIONS, Reads
from rexp.adjustments.influence import BELIEFS, OUTCOMES, Influence, standard_error
from rexp.inequalities.adaptive.hats import HatSums
from rexp.inequalities.adaptive.subsamples import make_subsamples
from tests.base import every_option
from tests.base.every_option import COPIES, MODELS, VALUES

pytestmark = pytest.mark.filterwarnings("ignore::rexp.RexpWarning")
DATA = every_option.survey(stretch=1.35, bias=0.2, heaped=True)
GRID = np.array([8.1, 9.1, 10.1, 11.1, 12.1])
#: The models that see amounts. The others have bins or a law of their own, in fixed units.
OF_AMOUNTS = [name for name in MODELS if name not in ("DistributionTest", "PseudoBeliefs")]


def over(models):
    """Run a test on each model under each option, and on the adaptive test under each pair."""
    cases = [pytest.param(name, 1, id=name) for name in models]
    pairs = pytest.param("RETest", 2, id="pairs", marks=pytest.mark.slow)
    return pytest.mark.parametrize(("model", "most"), [*cases, pairs])


def disagreements(model, most, compare):
    """Return the options under which the two things that ``compare`` returns are not equal."""
    cls, settings = MODELS[model]
    fitted = []

    def fit(data, options, grid=GRID, cls=cls):
        more = {name: own for name, own in [("grid", grid), ("n_boot", 2)] if name in cls._settings}
        fitted.append(every_option.fit(cls, data, options, **settings | more))
        return fitted[-1]

    found, ran = {}, 0
    for name, options in every_option.combinations(cls, most):
        fitted.clear()
        try:
            first, second, tolerance = compare(fit, options)
        except rexp.Refusal:
            if fitted:  # only one side of the identity is refused
                raise
            continue
        ran += 1
        if np.ravel(first).tolist() != pytest.approx(np.ravel(second), rel=tolerance, abs=1e-7):
            found[name] = first, second
    assert ran > 8
    return found


def tied_at_the_cap(data, options):
    """A cap averages the quantiles over one row, which matters except within a tie."""
    if "winsorize" not in options:
        return data
    y = data.y.mask(data.y.between(12.1, 15), 13.25)
    return data.assign(
        y=y, low=y - 0.1, high=y + 0.2, again=data.again.mask(data.again.between(12.1, 15), 13.25)
    )


def unitless(res, unit=1.0):
    """Return what a result says without any draws, in units of the variable."""
    if isinstance(res, rexp.SubgroupResults):
        group = res["First half"]
        return [x for own in (group.naive, group.variance, group.full) for x in unitless(own, unit)]
    if isinstance(res, rexp.MinimalDeviationResults):
        return [*res.table["rms"] / unit, *res.share()["estimate"]]
    if isinstance(res, rexp.CentralTendencyResults):
        return list(res.table["statistic"])
    if isinstance(res, rexp.MomentTestResults):
        return [res.pvalue]
    if type(res) is rexp.RETestResults and res.tuning.method == "adaptive":
        return [res.statistic, *res.least_change().iloc[0][["estimate", "upper"]] / unit]
    return [res.statistic]


def estimates(res):
    """Return the estimates that do not depend on the number of rows."""
    if isinstance(res, rexp.SubgroupResults):
        group = res["First half"]
        return [x for own in (group.naive, group.variance, group.full) for x in estimates(own)]
    if isinstance(res, rexp.MinimalDeviationResults):
        return list(res.table["rms"])
    if isinstance(res, rexp.RETestResults):
        # Cubes are cut, and a shock is searched for, by rules that count rows.
        whole = res.moments.query("cube == 'All'") if res.info.covariates else res.moments
        return [*(res.shock_range or whole["gap"] + 1), res.info.compared[0].beliefs[0]]
    if isinstance(res, rexp.MomentTestResults):
        return [own[0] for own in res.info.compared[0][:2]]
    if isinstance(res, rexp.DistributionTestResults):
        return np.ravel(res._shares)
    if isinstance(res, rexp.BenchmarkResults):
        return [*res.table["gap"], res.slope["estimate"]]
    if isinstance(res, rexp.CalibrationResults):
        return list(res.decomposition())
    return list(res.params) if hasattr(res, "params") else [res.statistic]


def times(factor, options):
    """Return the data and the options, with the variable multiplied by a factor of either sign."""
    data = DATA.assign(**{name: factor * DATA[name] for name in ("y", "low", "high", "again")})
    moved = {}
    for name, value in options.items():
        in_units = name in OPTIONS and OPTIONS[name].in_units and not isinstance(value, str)
        if in_units and not (name == "noise" and "noise_kind" in options):  # a factor has none
            if OPTIONS[name].reads is Reads.BOUNDS:
                value = value if factor > 0 else value[::-1]
            else:  # the options of one end are positions, and the others are lengths
                is_position = name.startswith(("top_", "bottom_"))
                value = (np.array(value) * (factor if is_position else abs(factor))).tolist()
        if factor < 0:
            end, _, rest = name.partition("_")
            name = {"top": f"bottom_{rest}", "bottom": f"top_{rest}"}.get(end, name)
            value = (1 - value, 1) if name == "winsorize" else value
        moved[name] = value
    return data, moved


def test_every_option_has_a_value():
    assert OPTIONS.keys() <= {name for options in VALUES.values() for name in options}


@over(OF_AMOUNTS)
def test_units_change_nothing(model, most):
    def compare(fit, options):
        return (
            unitless(fit(DATA, options)),
            unitless(fit(*times(400, options), 400 * GRID), 400),
            1e-5,
        )

    assert disagreements(model, most, compare) == {}


@over([name for name in OF_AMOUNTS if name != "published"])  # which looks at shortfalls alone
def test_negating_the_data_mirrors_every_bound_and_code(model, most):
    def compare(fit, options):
        found, mirrored = fit(DATA, options), fit(*times(-1, options), grid=-GRID)
        return unitless(found), unitless(mirrored), 1e-3 if "shock" in options else 1e-6  # searches

    assert disagreements(model, most, compare) == {}


@over(MODELS)
def test_the_order_of_rows_changes_nothing(model, most):
    # Without a cluster, the order within each imputation says which rows are copies of each other.
    people = np.random.default_rng(0).permutation(len(DATA) // 6)
    places = (3 * people[:, None] + np.arange(3)).ravel()
    shuffled = DATA.iloc[np.column_stack([places + len(places), places]).ravel()]

    def compare(fit, options):
        return unitless(fit(DATA, options)), unitless(fit(shuffled, options)), 1e-6

    assert disagreements(model, most, compare) == {}


@over([name for name in MODELS if name != "CentralTendencyTest"])  # which has only statistics
def test_whole_number_weights_give_the_estimates_of_repeated_rows(model, most):
    beliefs = DATA.y[DATA.D == 0].to_numpy()
    counts = np.tile(1 + 3 * (beliefs > 10) * (beliefs.round(2) % 1 == 0) + (beliefs < 9), 2)
    weighted = DATA.assign(**{name: DATA[name] * counts for name in ("w", *COPIES)})
    repeated = DATA.loc[DATA.index.repeat(counts)]
    again = repeated.groupby(level=0).cumcount()
    repeated = repeated.assign(pair=repeated.pair + again / 8).reset_index(drop=True)

    def compare(fit, options):
        sides = (tied_at_the_cap(data, options) for data in (weighted, repeated))
        fits = (fit(data, options | {"weights": "w"}) for data in sides)
        # unheap adds a quarter of a row beside each heap, whatever the rows' weights.
        return *map(estimates, fits), 0.01 if "unheap" in options else 1e-6

    found = disagreements(model, most, compare)
    if model == "MinimalDeviation":  # which cuts a numeric covariate into equal numbers of rows
        found = {case: values for case, values in found.items() if "covariate" not in case}
    assert found == {}


@pytest.mark.parametrize("most", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_subgroup_equals_a_fit_on_its_rows(most):
    def compare(fit, options):
        rows, group = DATA.query("pair < 144"), fit(DATA, options)["First half"]
        if "id" in options and "time" not in options:
            options = {"cluster": "pair"} | options
        found, expected = [], []
        for cls, res in (rexp.RETest, group.full), (rexp.VarianceTest, group.variance):
            taken = {k: v for k, v in options.items() if every_option.takes(cls, {k: v})}
            if cls is rexp.VarianceTest:  # as the table's docstring says
                taken.pop("shock_by", None)
            values = rows.assign(y=(rows.low + rows.high).where(rows.D == 0, 2 * rows.y) / 2)
            alone = fit(values if "bounds" in options else rows, taken, cls=cls)
            found, expected = [*found, *unitless(res)], [*expected, *unitless(alone)]
        return found, expected, 1e-6

    assert disagreements("SubgroupTests", most, compare) == {}


def once_and_three_times(fit, options):
    data = tied_at_the_cap(DATA, options)
    options = {name: value for name, value in options.items() if name != "imputations"}
    stacked = pd.concat([data.assign(copy=copy) for copy in range(3)], ignore_index=True)
    return fit(data, options), fit(stacked, options | {"imputations": "copy"})


@over([name for name in MODELS if name != "CentralTendencyTest"])
def test_identical_imputations_have_the_estimates_of_one(model, most):
    def compare(fit, options):
        fits = once_and_three_times(fit, options)
        return *map(estimates, fits), 0.01 if "unheap" in options else 1e-6

    assert disagreements(model, most, compare) == {}


@pytest.mark.parametrize(
    ("model", "most", "errors"),
    [
        ("RETest", 1, lambda res: res.moments["std_error"]),
        ("DirectTest", 1, lambda res: res.bse),
        ("VarianceTest", 2, lambda res: res.std_error),
    ],
)
def test_identical_imputations_have_the_errors_of_one(model, most, errors):
    def compare(fit, options):  # up to corrections for the number of rows
        return *map(errors, once_and_three_times(fit, options)), 0.05

    assert disagreements(model, most, compare) == {}


@pytest.mark.parametrize("most", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_the_variance_of_the_draws_is_the_analytic_one(most):
    """Of the gap in variances: by adjusting every draw, and by the adaptive test's linear draws."""
    data = every_option.survey(size=1200, stretch=1.2, heaped=True)

    def compare(fit, options):
        (adjuster,) = fit(data, options).model._samples.adjusters
        sample, design, linear = adjuster.sample, adjuster.design, Influence(adjuster)
        influence = linear.variance(OUTCOMES).influence - linear.variance(BELIEFS).influence
        counts = design.resampler(sample.sides)(np.random.default_rng(0), 400)
        drawn, gaps = adjuster(counts), 0
        for sign, side in zip((1, -1), sample.sides, strict=True):
            shares = drawn.mass[:, side] / drawn.mass[:, side].sum(axis=1, keepdims=True)
            values = drawn.values[:, side]
            gaps += sign * ((shares * values**2).sum(axis=1) - (shares * values).sum(axis=1) ** 2)
        knots = np.linspace(*adjuster.span, 60)
        sums = HatSums(adjuster, make_subsamples(sample, 1), knots, design)
        means = np.array([linear.mean(side).estimate for side in (OUTCOMES, BELIEFS)])
        loadings = sums.loadings(((knots - means[:, None]) ** 2)[None, :, :, None])
        first_order = loadings[0, :, 0] @ sums.resampled(counts)[0]
        scale = design.sampling_error(influence[:, None]).scale.item()
        error = standard_error(influence, adjuster)[0]
        # 400 draws give a standard deviation within 3.5%, and this allows four times that.
        return [scale * gaps.std(), scale * first_order.std()], [error, error], 0.14

    assert disagreements("VarianceTest", most, compare) == {}
