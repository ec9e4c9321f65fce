"""Link functions, for the means of simulated outcomes.

They are kept apart from those of the fits in `stats`, which are bounded, so that a fault there shows as a bias.
"""

from typing import assert_never

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from sapflow.stats.arrays import Floats
from sapflow.vocabulary.families import Link


def linked(link: Link, means: ArrayLike) -> Floats:
    match link:
        case "identity":
            return np.asarray(means)
        case "log":
            return np.asarray(np.log(means))
        case "logit":
            return np.asarray(special.logit(np.asarray(means)))
        case _:
            assert_never(link)


def unlinked(link: Link, predictor: ArrayLike) -> Floats:
    match link:
        case "identity":
            return np.asarray(predictor)
        case "log":
            return np.asarray(np.exp(predictor))
        case "logit":
            return np.asarray(special.expit(np.asarray(predictor)))
        case _:
            assert_never(link)
