"""Which columns of a design matrix add nothing to those before them."""

import numpy as np

from sapflow.stats.arrays import Bools, Floats


def informative_columns(x: Floats, source: Floats | None = None) -> Bools:
    """False for each column of (N, k) that is constant, or a linear function of the columns before it.

    Where x holds means or deviations, `source` holds the values they came from, which tell variation from rounding.
    """
    informative = np.ptp(x, axis=0) > 1e-11 * np.abs(x if source is None else source).max(axis=0)
    rotated = np.asarray(np.linalg.qr(x - x.mean(axis=0), mode="r"))  # the columns' lengths and angles, in few rows
    basis = np.empty((len(rotated), 0))
    for index in np.flatnonzero(informative):
        column = rotated[:, index]
        remainder = column - basis @ (basis.T @ column)
        length = np.linalg.norm(remainder)
        informative[index] = length > 1e-6 * np.linalg.norm(column)
        if informative[index]:
            basis = np.column_stack([basis, remainder / length])
    return np.asarray(informative)
