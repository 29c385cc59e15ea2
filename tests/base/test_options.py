"""Each option is shown where it is taken, and refused with a reason and a remedy elsewhere."""

import ast
import inspect
import itertools
import json
import re
import runpy
from pathlib import Path

import pytest

import rexp
from rexp._options import OPTIONS
from tests.base.every_option import ESTIMATORS, VALUES, fit, survey
from tests.reference import option_pairs

pytestmark = pytest.mark.filterwarnings("ignore::rexp.RexpWarning")
ROOT = Path(__file__).parents[2]
LINKED = rexp.DirectTest, rexp.EfficiencyTest, rexp.CentralTendencyTest, rexp.CalibrationTest
OTHERS = rexp.PseudoBeliefs, rexp.HorizonTests, rexp.panel.RandomCoefficients
MODELS = *ESTIMATORS, *LINKED, *OTHERS
DATA = survey()
SHARED = [
    name
    for name, options in VALUES.items()
    if options.keys() <= OPTIONS.keys() - {"absorb", "remeasured"}
]
RECORDED = json.loads(option_pairs.RESULTS.read_text())


def shown(function):
    return inspect.signature(function).parameters


@pytest.mark.parametrize("cls", MODELS)
def test_every_constructor_shows_and_documents_the_same_options(cls):
    options = OPTIONS.keys() & shown(cls)
    for name in ("from_formula", "from_samples") if cls not in OTHERS else ():
        if constructor := getattr(cls, name, None):
            assert options == OPTIONS.keys() & shown(constructor)
            assert all(f"\n{option} : " in constructor.__doc__ for option in options)
            assert "options" not in shown(constructor)
    assert all(f"\n{option} : " in cls.__doc__ for option in options)


@pytest.mark.slow
def test_a_notebook_completes_options():
    jedi = pytest.importorskip("jedi", reason="it comes with IPython, in the docs extra")
    line = "rexp.RETest.from_formula('y ~ 1', data, repl"
    names = {found.name for found in jedi.Interpreter(line, [{"rexp": rexp}]).complete()}
    assert names == {"replicates=", "replicate_scale="}


@pytest.mark.parametrize(
    ("of_model", "of_fit", "message"),
    [
        ({"weight": "w"}, {}, "no option 'weight'. Did you mean 'weights'"),
        ({"clusters": "g"}, {}, "Did you mean 'cluster'"),
        ({"method": "adaptive"}, {}, r"method is an option of fit.*\.fit\(\)"),
        ({}, {"nboot": 9}, "fit has no option 'nboot'. Did you mean 'n_boot'"),
        ({}, {"weights": "w"}, "weights is an option of the model"),
    ],
)
@pytest.mark.parametrize("cls", [rexp.RETest, rexp.SubgroupTests])
def test_a_misspelt_or_misplaced_option_gets_the_nearest_name(cls, of_model, of_fit, message):
    with pytest.raises(TypeError, match=message):
        cls.from_formula("y ~ 1", DATA, **of_model).fit(**of_fit)


@pytest.mark.parametrize("cls", MODELS)
def test_every_other_option_is_refused_with_a_reason_and_what_to_use(cls):
    columns = [None] * sum(p.default is p.empty and p.kind < 2 for p in shown(cls).values())
    more = {"groups": {}} if cls is rexp.SubgroupTests else {}
    for name in OPTIONS.keys() - shown(cls):
        with pytest.raises(ValueError, match=rf"takes no {name}: \w.+\. .*(Leave|[Uu]se|Give) "):
            cls(*columns, **more, **{name: "x"})


def test_the_manuals_table_of_options_is_made_from_the_code():
    page = runpy.run_path(str(ROOT / "docs" / "options_page.py"))
    assert page["PAGE"].read_text("utf-8") == page["text"]()
    assert rexp.RETest._accepts.keys() <= rexp.SubgroupTests._accepts.keys()


def as_advised(cls, options, message):
    """Return the estimator and the options that a refusal's first advice gives."""
    refused = re.match(r"\w+ takes no (\w+)", message)
    if given := re.search(r"Give (\w+)=('\w+'|None)", message):
        return cls, options | {given[1]: ast.literal_eval(given[2])}
    if named := re.search(r"[Ll]eave out (?:the )?(\w+(?: and (?:any )?\w+_\w+)?)", message):
        return cls, {k: v for k, v in options.items() if k not in named[1].split()}
    if re.search("[Ll]eave it out", message):
        return cls, {k: v for k, v in options.items() if k != refused[1]}
    return getattr(rexp, re.search(r"[Uu]se (\w+Tests?)", message)[1]), options


@pytest.mark.slow
@pytest.mark.parametrize("cls", ESTIMATORS)
@pytest.mark.parametrize("first", SHARED)
def test_each_pair_of_options_runs_or_is_refused_with_a_call_that_works(cls, first):
    for second in itertools.dropwhile(first.__ne__, SHARED):
        estimator, options = cls, VALUES[first] | VALUES[second]
        if RECORDED.get(f"{cls.__name__}: {first} and {second}"):  # test_released.py runs those
            continue
        for _ in range(5):  # each of the two, and what it needs, may be refused in turn
            try:
                res = fit(estimator, DATA, options)
                break
            except ValueError as refusal:
                estimator, options = as_advised(estimator, options, str(refusal))
        else:
            pytest.fail(f"The advice on {first} and {second} leads to no fit.")
        if estimator is rexp.SubgroupTests:
            assert res.table["p_full"].between(0, 1).all(), second
        elif estimator is rexp.MinimalDeviation:
            assert res.table["rms"].item() >= 0, second
        else:
            assert 0 < res.pvalue <= 1, second


def test_state_is_passed_as_arguments():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "rexp").rglob("*.py"))
    assert source.count("= ContextVar(") == 1 and "_getframe" not in source
