"""
The path that every model takes, from what the user wrote to a result.

A constructor fills a `Spec`. The model reads that into columns, which `prepare` checks. A fit
estimates, tries the remedies for what could mislead, and warns. A refit and a trial both change the
`Spec`, and take the same path.
"""

import copy
import inspect
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, TypeVar, cast

import numpy as np

from rexp._cautions import Caution, collected_warnings, warn, warning_afterwards
from rexp._checks import Refusal, check_count, check_options
from rexp._options import DESIGN, Options
from rexp._typing import Inputs
from rexp.base.prepared import Prepared, prepare
from rexp.base.remedies import upheld, with_pvalue
from rexp.base.signatures import REQUIRED
from rexp.base.spec import Form, Spec
from rexp.diagnostics.case import Case
from rexp.diagnostics.checks import ACCOUNTS_FOR, OF_REJECTIONS, OF_SAMPLES
from rexp.formulas.evaluator import Evaluator
from rexp.formulas.factors import Scope
from rexp.frames.libraries import as_table
from rexp.reporting.options import are_equal
from rexp.reporting.results import Comparable, Fit
from rexp.resampling.bootstrap import root_seed
from rexp.samples.calendars import dates_among

Built = TypeVar("Built", bound="Model")
Refitted = TypeVar("Refitted", bound="Refittable")
#: What `from_formula` reads off the data, and no constructor takes.
_READ_OFF = "dates", "notes", "of_columns", "periods", "remeasured_endog"
#: Python's message when a call's arguments do not suit a function, with the first at fault.
_NOT_TAKEN = re.compile(r"\(\) (?:got|missing) [\w -]+:? '(\w+)'")


class Model:
    """The base of the models. Each has a `_prepare` and an `_estimate`, and is `with_options`."""

    #: The options that the model takes.
    _accepts: ClassVar[Options] = {}
    #: For other options, why not and what to use. The rest have their own ``refusal``.
    _refuses: ClassVar[Mapping[str, str]] = {}
    #: The options that its ``fit`` takes as **options, with their defaults.
    _hands_on: ClassVar[Mapping[str, Any]] = {}
    #: Set by `with_options`: rexp's constructor and ``fit``, which a user's subclass may override,
    #: the constructor's positional arguments, and the defaults of ``fit``.
    _base_init: ClassVar[Callable[..., None]]
    _base_fit: ClassVar[Callable[..., Any]]
    _columns: ClassVar[tuple[str, ...]]
    _settings: ClassVar[dict[str, Any]]

    fit: Callable[..., Any]
    #: Takes the record as ``prepared``, and by name any arguments that only this model has. Checks
    #: them, and keeps what a fit needs.
    _prepare: Callable[..., None]
    #: Takes the settings of ``fit``, and returns the results without their cautions.
    _estimate: Callable[..., Any]

    _spec: Spec
    #: Every argument of the model as it was written, or else its default.
    _options: Inputs
    #: What building the model warned of. None in a model that a pickle held by its `Spec` alone.
    _cautions: tuple[Caution, ...] | None = None
    #: What it found, and has an option for. The fit warns of these, once it has tried the option.
    _untried: tuple[Caution, ...] = ()

    def _read_formula(self, given: Inputs, evaluator: Evaluator) -> Inputs:
        """Return the constructor's arguments, from those of ``from_formula`` less its data."""
        raise NotImplementedError

    def _read_samples(self, given: Inputs) -> Inputs:
        """Return the constructor's arguments, from those of ``from_samples``."""
        raise NotImplementedError

    def _read_columns(self, given: Inputs, scope: Scope) -> Inputs:
        """Return the constructor's arguments, with any that need it made into columns."""
        return given

    def _variables(self) -> Iterable[Case]:
        """Describe each variable, for the checks that do not depend on a fit."""
        return ()

    def _cases(self, res: Any) -> Iterable[Case]:
        """Describe each variable in which a fit found something to explain."""
        return ()

    def _start(self, form: Form, inputs: Inputs, options: Mapping[str, Any]) -> None:
        """Build the model from a user's call."""
        if not self._has_subclass_init(form):
            options = self._checked(options)
        self._build(Spec(form, {**inputs, **options}))
        self._spec = self._spec.detached()

    @classmethod
    def _from(cls: type[Built], form: Form, inputs: Inputs, options: Mapping[str, Any]) -> Built:
        model = cls.__new__(cls)
        model._start(form, inputs, options)
        return model

    @classmethod
    def _of(cls: type[Built], spec: Spec) -> Built:
        """Build a model for rexp's own use, on data that nobody else holds."""
        model = cls.__new__(cls)
        model._build(spec)
        return model

    @classmethod
    def _on(cls: type[Built], prepared: Prepared, **changes: Any) -> Built:
        """Build a model on the rows of another, with those of its options that this one takes."""
        return cls._of(prepared.spec({*cls._columns, *cls._accepts}).changed(changes))

    def _build(self, spec: Spec, checks: bool = True) -> None:
        for name in spec.lost:
            raise Refusal(f"{name} could not be pickled with this result. Give it to refit.")
        defaults = {name: option.default for name, option in self._accepts.items()}
        self._options = defaults | spec.written
        for name in (name for name, value in self._options.items() if value is REQUIRED):
            raise TypeError(f"{type(self).__name__} needs {name}.")
        known = self._options | self._settings
        with warning_afterwards(known) as cautions:
            given = self._read(spec, defaults)
            names = inspect.signature(self._prepare).parameters
            arguments = {name: given.pop(name) for name in names if name in given}
            if "prepared" in names:
                arguments["prepared"] = prepare(Spec("columns", given, spec.derived))
            self._prepare(**arguments)
            self._check_samples(self._variables() if checks else ())
            needless = {kind for caution in cautions for kind in ACCOUNTS_FOR.get(caution.kind, ())}
            found = dict.fromkeys(c._within(known) for c in cautions if c.kind not in needless)
            self._untried = tuple(caution for caution in found if caution.options)
            cautions[:] = [caution for caution in found if not caution.options]
        self._cautions = tuple(cautions)

    def _check_samples(self, cases: Iterable[Case]) -> None:
        """Warn of what could mislead, whatever a fit will find."""
        options = self._options | {"data": self._spec.written.get("data")}
        warn(*(check(replace(case, options=options)) for case in cases for check in OF_SAMPLES))

    def _read(self, spec: Spec, defaults: Inputs) -> Inputs:
        """Return the constructor's arguments, and keep the `Spec` with the names that it used."""
        scope, given = Scope(spec.variables), dict(spec.written)
        if spec.form == "formula":
            evaluator = Evaluator(as_table(given.pop("data")), scope)
            spec = replace(spec, written=spec.written | {"data": evaluator.data})
            dates = dates_among(evaluator.data) if given.get("time") is None else None
            given = self._read_formula(given | {"dates": dates}, evaluator)
        elif spec.form == "samples":
            given = self._read_samples(given)
        if self._has_subclass_init(spec.form):
            given = self._through_subclass_init(given, spec, defaults)
        given = self._read_columns(dict.fromkeys(self._columns) | defaults | given, scope)
        self._spec = replace(spec, variables=scope.variables, used=scope.used)
        return given

    def _has_subclass_init(self, form: Form) -> bool:
        """Say whether a user's subclass has a constructor that the columns must be given to."""
        return form != "columns" and type(self).__init__ is not type(self)._base_init

    def _through_subclass_init(self, given: Inputs, spec: Spec, defaults: Inputs) -> Inputs:
        """Call a subclass's constructor, and return the arguments that it passed on to ours."""
        columns = [given[name] for name in self._columns if name in given]
        options = {k: v for k, v in given.items() if k not in (*self._columns, *_READ_OFF)}
        with collected_warnings():  # they recur when the model is prepared
            type(self).__init__(self, *columns, **options)
        passed = self._spec.written
        withheld = defaults.keys() - passed.keys()
        self._options |= {k: v for k, v in spec.written.items() if k not in withheld}
        return {name: given[name] for name in _READ_OFF if name in given} | passed

    @classmethod
    def _checked(cls, options: Mapping[str, Any]) -> Inputs:
        """Return the options that the model takes, and refuse any other that asks for something."""
        for name in (name for name in options if name in cls._settings.keys() - cls._refuses):
            raise TypeError(f"{name} is an option of fit, not of the model. Pass it to .fit().")
        return check_options(cls.__name__, options, cls._accepts, cls._refuses, cls._settings)

    def _fit(self, **settings: Any) -> Any:
        """Estimate, try the remedies, warn, and return the results with their cautions."""
        settings = self._settings | settings
        if "seed" in settings and settings["n_boot"]:
            settings["seed"] = root_seed(settings["seed"])  # so that a refit has the same draws
        with warning_afterwards(options := self._options | settings) as cautions:
            res = self._estimate(**settings)
            trial = partial(self._tried, settings | res._in_trials)
            cases = (replace(case, options=options) for case in self._cases(res))
            traps = [trap for case in cases for check in OF_REJECTIONS if (trap := check(case))]
            others = [caution._within(options) for caution in (*self._untried, *cautions)]
            cautions[:] = [with_pvalue(caution, res, trial) for caution in others]
            traps, assumed = upheld([trap._within(options) for trap in traps], res, trial)
            cautions += traps
        all_cautions = (*(self._cautions or ()), *cautions)
        return replace(
            res, _fit=Fit(self, settings, all_cautions, tuple(assumed), self._defaults())
        )

    @classmethod
    def _defaults(cls) -> Inputs:
        options = {name: option.default for name, option in cls._accepts.items()}
        return options | cls._settings | {"formula": "y ~ 1", "source": "D", "leave_out": None}

    def _chosen(self, settings: Inputs) -> Inputs:
        """Return the options that differ from their defaults and bear on the results."""
        defaults, seed = self._defaults(), getattr(settings.get("seed"), "entropy", None)
        # A subclass may have withheld some. A model from a pickle knows only what was written.
        applied = getattr(self, "_options", self._spec.written)
        written = {name: applied[name] for name in self._spec.written}
        given = written | settings | {"leave_out": self._left_out or None}
        # A seed that the user did not give is a very large number.
        given["seed"] = seed if isinstance(seed, int) and seed < 2**64 else None
        unshown = "n_jobs", "progress", *(["source"] if self._spec.form != "formula" else [])
        return {
            name: value
            for name, value in given.items()
            if (name == "exog" or name in defaults)
            and name not in unshown
            and not are_equal(value, defaults.get(name))
        }

    def _refit(self, settings: Inputs, changes: Inputs) -> Any:
        of_model, of_fit = self._split(changes)
        # Positions mean nothing in other data.
        left_out = (
            () if of_model.keys() & {"data", "outcomes", *self._columns[:1]} else self._left_out
        )
        if "leave_out" in of_model:
            more = self._checked_rows(positions := of_model.pop("leave_out"))
            left_out = () if positions is None else (*left_out, *more)
        written = self._spec.written.keys() | self._spec.lost
        again = {name: of_model.pop(name) for name in written & of_model.keys()}
        model = copy.copy(self)
        model._build(self._spec.changed(again | self._checked(of_model), left_out))
        model._spec = model._spec.detached()
        if type(self).fit is type(self)._base_fit:
            return model._fit(**settings | of_fit)
        return model._through_subclass_fit(settings | of_fit, set(of_fit))

    def _through_subclass_fit(self, settings: Inputs, changed: set[str]) -> Any:
        """Call a subclass's ``fit`` with those of the settings that it does not decide itself."""
        parameters = inspect.signature(self.fit).parameters
        chosen = (k for k, v in settings.items() if not are_equal(v, self._settings[k]))
        names = {*chosen, *changed, *(parameters.keys() & settings.keys())}
        while changed <= names:
            try:
                return self.fit(**{name: settings[name] for name in names})
            except TypeError as error:
                if not (refused := _NOT_TAKEN.search(str(error))):
                    raise
                if refused[1] not in names:  # it needs an argument that only its caller knew
                    break
                names.remove(refused[1])
        return self._fit(**settings)

    @property
    def _left_out(self) -> tuple[int, ...]:
        return self._spec.derived.get("left_out", ())

    def _checked_rows(self, positions: Any) -> list[int]:
        if not DESIGN.keys() <= self._accepts.keys():
            raise Refusal(f"{type(self).__name__} takes no leave_out. Drop the rows yourself.")
        rows = np.ravel(() if positions is None else positions).tolist()
        return [check_count("Each position in leave_out", row, 0) for row in rows]

    def _tried(self, settings: Inputs, changes: Inputs, left_out: tuple[int, ...]) -> Any:
        """Return the results with other options, and without some rows; None if refused."""
        (of_model, of_fit), model = self._split(changes), copy.copy(self)
        with collected_warnings():  # which nobody will read
            try:
                if of_model or left_out:
                    model._build(
                        self._spec.changed(of_model, (*self._left_out, *left_out)), checks=False
                    )
                return model._estimate(**settings | of_fit)
            except (Refusal, MemoryError):  # a machine may have less than our limit
                return None

    def _split(self, changes: Inputs) -> tuple[Inputs, Inputs]:
        """Return the options of the model, and those of its fit."""
        of_fit = {name: value for name, value in changes.items() if name in self._settings}
        return {name: value for name, value in changes.items() if name not in of_fit}, of_fit

    def _for_pickle(self: Built) -> Built:
        """Return a model that holds its `Spec` alone, and is built when it is asked for."""
        model = type(self).__new__(type(self))
        model._spec = self._spec
        return model

    def _built(self: Built) -> Built:
        if self._cautions is None:
            with collected_warnings():  # its results have them
                self._build(self._spec)
        return self


class Refittable(Comparable):
    """Results that can be fitted again."""

    #: What a trap could explain.
    _finding: ClassVar[str] = "rejection"
    #: Settings of ``fit`` that save work in the trial of a remedy, and do not change its outcome.
    _in_trials: ClassVar[dict[str, Any]] = {}

    def refit(self: Refitted, **options: Any) -> Refitted:
        """
        Fit the same data again, with the same seed and some options changed.

        The result is that of a new model with those options. Later changes to your data do not
        reach it, and a fit that had no seed keeps its draws.

        Parameters
        ----------
        **options
            Any options of the model or of its ``fit``, written as when the model was built: after
            ``from_formula``, columns go by name and ``formula`` is an option too. None removes
            an option. ``leave_out`` takes the positions of rows to do without, such as a caution's
            ``positions``. They add to any that were left out before, until None or other data
            bring those back.

        Examples
        --------
        >>> import rexp
        >>> survey = rexp.datasets.simulate_survey(seed=0)
        >>> res = rexp.RETest.from_formula("y ~ 1", survey, shock="multiplicative").fit(seed=0)
        >>> res.refit(cluster="userid", method="adaptive").tuning.method
        'adaptive'
        """
        if self._fit.model is None:
            raise Refusal("refit needs the rows that remove_data() took. Fit the model again.")
        return cast(Refitted, self._fit.model._refit(self._fit.settings, options))

    @property
    def _is_significant(self) -> bool:
        """Whether there is a finding to explain. Tests ask for checks only if there is."""
        return True

    @property
    def _fits_the_data(self) -> bool:
        """Whether the data bear out what the options assume. If not, a trial clears no trap."""
        return True

    def _is_overturned_by(self, other: Any) -> bool:
        """Say whether another fit fails to reject at the level at which this one rejects."""
        return bool(other.pvalue > (0.05 if cast(Any, self).pvalue <= 0.05 else 0.10))
