"""What is asked of a fit, and what every fit returns."""

from dataclasses import dataclass
from typing import Literal

from sapflow.stats.arrays import Floats

Link = Literal["identity", "log", "logit"]

ARM = 1  # The design matrix is intercept, arm, covariates.
ARM_NAMES = ("control", "intervention")


@dataclass(frozen=True)
class Model:
    method: Literal["iee", "cluster_summary", "gee", "mixed", "partially_nested"]
    link: Link
    weights: Literal["participant", "cluster"] = "participant"
    effect: Literal["marginal", "cluster_specific"] = "marginal"
    correlation: Literal["exchangeable", "arm_specific"] = "exchangeable"
    continuity: float = 0.0
    quadrature_points: int = 15


@dataclass(frozen=True, eq=False)
class Fit:
    model: Model
    coefficients: Floats  # (p,) on the link scale, for the uncentred design matrix
    cluster_variance: float = 0.0  # of the random intercept
    residual_variance: float | None = None
    correlation: tuple[float, float] = (0.0, 0.0)  # within clusters, in control and intervention, as the fit assumes
    notes: tuple[str, ...] = ()  # sentences for the reader, such as a variance on its boundary


@dataclass(frozen=True, eq=False)
class Refits:
    """A fit repeated without each of U units: clusters, or blocks of clusters."""

    coefficients: Floats  # (U, p)
    cluster_variance: Floats  # (U,)


@dataclass(frozen=True)
class Estimate:
    """An effect on the link scale. `df` is None for a normal reference."""

    value: float
    se: float
    df: float | None


@dataclass(frozen=True)
class Test:
    """A t or z statistic, or an F statistic where `numerator_df` is given."""

    statistic: float
    df: float | None
    p_value: float
    numerator_df: int | None = None
    estimate: Estimate | None = None
    notes: tuple[str, ...] = ()
