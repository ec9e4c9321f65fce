"""True effects that contrast expected outcomes."""

import math
from dataclasses import dataclass
from typing import assert_never

import numpy as np

from sapflow.plan.schema.analyses import Estimand
from sapflow.simulation.generating.links import linked
from sapflow.stats.arrays import Floats
from sapflow.vocabulary.measures import MEASURES


@dataclass(frozen=True)
class Truth:
    value: float | None  # on the natural scale; None for a ratio of means that are not all positive
    control: float  # the mean, risk or rate under each arm, by the estimand's average
    intervention: float


def contrast_of(estimand: Estimand, means: Floats, weights: Floats, sd: float) -> Truth:
    """From the (2, C) expected outcomes of clusters, or of cells, on the two sides of a comparison.

    A cluster-specific effect contrasts each cluster's expected outcomes, since observed ones can be 0.
    """
    averages = means @ weights
    measure = MEASURES[estimand.scale]
    with np.errstate(all="ignore"):
        match estimand.effect:
            case "marginal":
                control, intervention = linked(measure.contrast, averages)
            case "cluster_specific":
                control, intervention = linked(measure.contrast, means) @ weights
            case _:
                assert_never(estimand.effect)
        contrast = float(intervention - control)
    if measure.of_logarithms:
        averages = np.nan_to_num(np.exp(averages))
    if not math.isfinite(contrast):
        return Truth(None, *map(float, averages))
    if abs(contrast) < 1e-11 * max(abs(control), sd or 1.0):  # the error of solving for the intercepts
        contrast = 0.0
    return Truth(math.exp(contrast) if measure.is_ratio else contrast, *map(float, averages))
