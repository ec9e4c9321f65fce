"""The rows that a method is given, and the units that a jackknife leaves out. A row of weight 0 is not analysed."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from sapflow.errors import FitError
from sapflow.stats.arrays import Bools, Floats, Ints
from sapflow.stats.cells import ARM_NAMES


@dataclass(frozen=True, eq=False)
class Design:
    """The rows of a regression."""

    x: Floats  # (N, p) without an intercept
    labels: tuple[str, ...]  # (p,) as a message names the columns, such as "the arm" and "'age'"
    cluster: Ints  # (N,) from 0
    weight: Floats  # (N,)
    effects: Floats  # (q, p) contrasts of the coefficients, each of which must have a finite estimate

    def __post_init__(self) -> None:
        require_weights(self.weight)
        if not np.isfinite(self.x).all():
            label = self.labels[np.isfinite(self.x).all(axis=0).argmin()]
            raise FitError(f"A value of {label} is missing or infinite. Correct it, or leave out that row.")

    @property
    def clusters(self) -> int:
        return int(self.cluster.max()) + 1


@dataclass(frozen=True, eq=False)
class Arms:
    """The rows of a comparison of two arms, without covariates."""

    treated: Bools  # (N,)
    cluster: Ints  # (N,) from 0
    weight: Floats  # (N,)

    def __post_init__(self) -> None:
        require_weights(self.weight)
        for arm, name in enumerate(ARM_NAMES):
            if not self.members(arm).any():
                raise empty_arm(name)

    def members(self, arm: int) -> Bools:
        """(N,) the analysed rows of control (0) or intervention (1)."""
        return np.asarray((self.treated == arm) & (self.weight > 0))


@dataclass(frozen=True, eq=False)
class Units:
    """The U independent units: clusters, or blocks of them."""

    of_cluster: Ints  # (M,) from 0; U for a cluster that no refit leaves out
    names: tuple[str, ...]  # (U,) as a message names them, such as "cluster 'north'"

    def __len__(self) -> int:
        return len(self.names)

    def weights_without(self, unit: int, cluster: Ints, weight: Floats) -> Floats:
        """(N,) the weights of one refit, which are 0 in the unit that it leaves out."""
        return np.where(self.of_cluster[cluster] != unit, weight, 0.0)

    @contextmanager
    def naming(self, unit: int) -> Iterator[None]:
        """Says which refit a failure belongs to."""
        try:
            yield
        except FitError as error:
            raise FitError(f"The refit without {self.names[unit]} failed. {error}") from error


def empty_arm(name: str) -> FitError:
    return FitError(f"Too few clusters: none in the {name} arm has a participant to analyse.")


def require_weights(weight: Floats) -> None:
    if not (np.isfinite(weight) & (weight >= 0)).all():
        raise FitError("A weight is negative, missing or infinite. Check the model for the weights.")


def totals(group: Ints, values: Floats, groups: int) -> Floats:
    """(groups, ...) the sums of (n, ...) values."""
    columns = [np.bincount(group, column, groups) for column in values.reshape(len(group), -1).T]
    return np.stack(columns, axis=-1).reshape(groups, *values.shape[1:]).astype(float, copy=False)


def members_of(group: Ints, groups: int) -> list[Ints]:
    """The positions of each group's members, in order."""
    order = np.argsort(group.astype(np.min_scalar_type(groups)), kind="stable")  # Small integers sort in linear time.
    return np.split(order, np.cumsum(np.bincount(group, minlength=groups))[:-1])
