"""The checked record of a model's rows and shared options, from which every model works."""

from dataclasses import dataclass, fields, replace
from typing import TypeVar

import pandas as pd

from rexp._options import UNIT_COLUMNS
from rexp._typing import Bools, Inputs
from rexp.adjustments.adjust import Adjustments
from rexp.base.spec import Spec
from rexp.formulas.terms import Terms
from rexp.recording.interface import Recording
from rexp.samples.reading import Rows, read_rows
from rexp.samples.sampling import Sampling

Part = TypeVar("Part", Adjustments, Recording, Sampling)


@dataclass(frozen=True)
class Prepared:
    """
    A model's usable ``rows``, with their design, and what is to be done to their values.

    ``balance`` asks for equal weights on periods. ``terms`` are those of a regression's formula.
    """

    rows: Rows
    #: The labels of all the rows given.
    index: pd.Index
    adjustments: Adjustments
    recording: Recording
    balance: bool = False
    terms: Terms | None = None

    def take(self, rows: Bools) -> "Prepared":
        """Return the record on some of its usable rows, less covariates that are constant there."""
        taken = self.rows.take(rows)
        if (exog := taken.frames.get("exog")) is not None:
            taken.frames["exog"] = exog.loc[:, exog.nunique() > 1]
        return replace(self, rows=taken, index=self.index[self.rows.keep][rows])

    def spec(self, accepted: set[str]) -> Spec:
        """Return what to write for these rows and this design, with the ``accepted`` arguments."""
        frames = self.rows.frames
        written = {"exog": None, "balance": self.balance} | frames | vars(self.adjustments)
        written |= self.recording.options(frames)
        shared = accepted - {*UNIT_COLUMNS}
        return Spec(
            "columns",
            {k: v for k, v in written.items() if k in shared},
            {"inherited": self.rows.units},
        )


def prepare(spec: Spec) -> Prepared:
    """
    Check the options that models share, align the columns, and find the usable rows.

    Each part of the record takes the arguments that it has a field for. The others are columns.
    """
    columns = spec.written | spec.derived
    sampling, adjustments = _part(Sampling, columns), _part(Adjustments, columns)
    recording = _part(Recording, columns)
    adjustments.check(columns.get("shock_by") is not None)
    recording.check(adjustments.shock)
    terms = exog if isinstance(exog := columns.get("exog"), Terms) else None
    columns |= recording.columns | ({"exog": terms.variables} if terms else {})
    frames, sampling = sampling.aligned(columns)
    if "id" in frames:
        sampling = sampling.linked_by(frames["id"])
    rows = read_rows(recording.read(frames), sampling)
    return Prepared(
        rows, next(iter(frames.values())).index, adjustments, recording, sampling.balance, terms
    )


def _part(cls: type[Part], arguments: Inputs) -> Part:
    """Build one part of the record, and take its fields out of the ``arguments``."""
    return cls(
        **{own.name: arguments.pop(own.name) for own in fields(cls) if own.name in arguments}
    )
