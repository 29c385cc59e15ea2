"""Several imputations of a survey, stacked on each other."""

import numpy as np
import pandas as pd

from rexp._cautions import Caution, DesignWarning, warn
from rexp._checks import Refusal
from rexp._facts import counted
from rexp._typing import Bools, Ints
from rexp.frames.columns import complete, row_codes
from rexp.samples.ids import cluster_name

#: An imputation with under this share of the largest one's rows is no whole copy of the survey.
_WHOLE = 0.8
_MOST = 200


def read_imputations(frame: pd.DataFrame, samples: list[Bools]) -> Ints:
    """Number each row's imputation, with −1 for none. ``samples`` marks the rows of each."""
    codes, name = _codes(frame), cluster_name(frame)
    count = codes.max() + 1
    if not 2 <= count <= min(_MOST, np.count_nonzero(codes >= 0) // 2):
        raise Refusal(
            f"Column {name!r} has {counted(count, 'different value')}, but imputations says which "
            "of several copies of the survey a row is in, such as 1 to 5, and the limit is "
            f"{_MOST}. Give that column, or none."
        )
    for rows in samples:
        sizes = np.bincount(codes[rows] + 1, minlength=count + 1)[1:]
        if sizes.any() and not sizes.all():
            raise Refusal(
                f"The two samples have different values of {name!r}. Number their imputations "
                "alike, and keep as many of each. In a sample that has none, leave it missing."
            )
        one_is_short = count > 2 and np.count_nonzero(sizes < sizes.max()) == 1
        if one_is_short or sizes.min() < _WHOLE * sizes.max():
            finding = (
                f"The imputations in {name!r} have from {sizes.min():,} to {sizes.max():,} rows, "
                "though each should be a whole copy of the survey."
            )
            advice = "If one of them holds the data before imputation, leave it out."
            warn(Caution("imputations", finding, advice, DesignWarning))
    return codes


def matched_copies(imputations: pd.DataFrame, strata: pd.DataFrame | None) -> pd.DataFrame:
    """
    Return a label that each row shares with the row in the same place of every other imputation.

    Draws keep those together. Variances are worked out within imputations, whatever the order.
    """
    codes = _codes(imputations)
    keys = [codes] if strata is None else [codes, _codes(strata)]
    places = pd.Series(codes).groupby(keys).cumcount().to_numpy()
    labels = np.where(codes < 0, len(codes) + places, places)
    return pd.DataFrame({cluster_name(imputations): labels}, imputations.index)


def _codes(frame: pd.DataFrame) -> Ints:
    codes, known = np.full(len(frame), -1), complete(frame)
    if known.any():
        codes[known] = row_codes(frame.loc[known])
    return codes
