"""The effect in compliers: the arm's effect on the outcome, over its effect on receiving the intervention."""

from dataclasses import replace

import numpy as np

from sapflow.errors import FitError
from sapflow.stats.arrays import Floats
from sapflow.stats.averages import row_weights
from sapflow.stats.cells import CONTROL, INTERVENTION
from sapflow.stats.effects.jackknife import Replicated
from sapflow.stats.outcomes import Numeric
from sapflow.stats.sample import Sample
from sapflow.vocabulary.averages import Average

_NONE = 1e-9  # a share of compliers that is only rounding


def with_receipt(sample: Sample, received: Floats) -> Sample:
    return replace(sample, outcome=Numeric("binary", received, np.ones(len(received))))


def shares_receiving(sample: Sample, received: Floats, average: Average) -> tuple[float, float]:
    """In control and in the intervention arm, without adjustment."""
    weights = row_weights(sample, average)
    shares = np.bincount(sample.condition, weights * received) / np.bincount(sample.condition, weights)
    return float(shares[CONTROL]), float(shares[INTERVENTION])


def first_stage_share(share: float) -> float:
    if share <= _NONE:
        raise FitError(
            "The intervention arm received the intervention no more often than control did (a difference of "
            f"{100 * share:.1f} percentage points), so there are no compliers. Check that `received` names "
            "the right covariate, and that its `event` is having had the intervention."
        )
    return share


def first_stage(on_receipt: Replicated) -> Replicated:
    """The share of compliers. Where everyone complies it has no variance, and that is a result."""
    first_stage_share(on_receipt.value)
    if (on_receipt.replicates <= _NONE).any():
        raise FitError(
            "Without one of the clusters or blocks, the intervention arm received the intervention no more often than "
            "control did. There are too few compliers to estimate their effect. Report the comparison of the arms."
        )
    if np.ptp(on_receipt.replicates) <= _NONE:
        share = round(on_receipt.value, 9)
        on_receipt = replace(on_receipt, value=share, replicates=np.full_like(on_receipt.replicates, share))
    return replace(on_receipt, rounding=None)


def complier_effect(on_outcome: Replicated, share: Replicated) -> Replicated:
    """Both stages are refitted without each unit, so the variance allows for the estimation of the share."""
    return replace(
        on_outcome, value=on_outcome.value / share.value, replicates=on_outcome.replicates / share.replicates
    )
