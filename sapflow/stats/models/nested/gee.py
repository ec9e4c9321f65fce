"""Generalised estimating equations with the nested working correlation.

A pair of rows in a cluster has the correlation a2 if they are one person's, else a0 if they share a cell and a
subcluster, else a1. Each is the mean product of Pearson residuals over its pairs, over their mean square. With a1 held
at 0 or more, and a0 and a2 at a1 or more, the matrix is that of random intercepts: of variance a1 for the cluster,
a0 - a1 for the cell and subcluster, and a2 - a1 for the person, with 1 - a0 - a2 + a1 left for the row.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from sapflow.errors import FitError
from sapflow.stats.arrays import Bools, Floats, Ints
from sapflow.stats.models.gee_correlation import not_converged
from sapflow.stats.models.nested.atoms import Atoms, atoms_of, independence_fit
from sapflow.stats.models.nested.levels import NestedRefits, Rows, numbered
from sapflow.stats.models.nested.scoring import Steps, cluster_products, require_residuals, standardised
from sapflow.stats.numerics.moments import Equations, least_squares
from sapflow.stats.numerics.omission import Omission
from sapflow.vocabulary.families import LINKS, Family, Link
from sapflow.vocabulary.models import CorrelationName

# By the intercept that stands for it, each correlation's name and the pairs of rows that it is for.
_CORRELATIONS: dict[str, tuple[CorrelationName, str]] = {
    "cluster": ("between", "in different periods or subclusters"),
    "cluster_period": ("within", "in one period and subcluster"),
    "participant": ("participant", "of one person"),
}
_TOLERANCE = 1e-10  # of the working coefficients, in standard deviations of a linear model's residuals
_ITERATIONS = 300


@dataclass(frozen=True, eq=False)
class Pairs:
    """The groups whose pairs of rows take each correlation. The cluster comes first."""

    effects: tuple[str, ...]
    parts: list[Atoms]
    sizes: list[Floats]  # of the atoms, in observations
    counts: Floats  # (M, effects) ordered pairs

    @classmethod
    def of(cls, rows: Rows) -> "Pairs":
        cells = rows.groups("cluster_period")
        groups = {"cluster": rows.cluster}
        groups["cluster_period"] = cells if rows.subcluster is None else numbered(cells, rows.subcluster)
        if rows.participant is not None and rows.groups("participant").max() + 1 < len(cells):
            groups["participant"] = rows.people()
        counts = np.column_stack([_pairs_by_cluster(rows, each) for each in groups.values()])
        counts[:, 0] -= counts[:, 1:].sum(axis=1)
        parts = atoms_of(rows, groups)
        return cls(tuple(groups), parts, [part.adder @ rows.count[part.rows] for part in parts], counts)

    def named(self, values: Floats) -> dict[CorrelationName, Floats]:
        """From (..., effects) values, those of the correlations that have any pairs."""
        present = np.flatnonzero(self.counts.any(axis=0))
        return {_CORRELATIONS[self.effects[place]][0]: values[..., place] for place in present}

    def cross(self, rows: Rows, values_in: Callable[[slice], Floats], correlation: Floats) -> Floats:
        """(M, q, q) each cluster's products through its inverse correlation, of the (n, q) values in each span."""
        crosses = []
        for part, size in zip(self.parts, self.sizes, strict=True):
            values = values_in(part.rows)
            counted = values * rows.count[part.rows, None]
            means = part.adder @ counted / size[:, None]
            taken = cluster_products(means, _taken_by_correlation(part, size, means, correlation), part.cluster)
            crosses.append(cluster_products(counted, values, rows.cluster[part.rows]) - taken)
        return np.concatenate(crosses)

    def notes(self, correlation: Floats, at_bound: Bools) -> tuple[str, ...]:
        bound = f"that of rows {_CORRELATIONS['cluster'][1]}" if correlation[0] else "zero"
        return tuple(
            f"The working correlation of rows {_CORRELATIONS[effect][1]} is estimated below "
            f"{'zero' if effect == 'cluster' else bound}, and is held there."
            for effect, held in zip(self.effects, at_bound, strict=True)
            if held
        )


@dataclass(frozen=True, eq=False)
class _Linearised:
    """Sums of the mean's slopes and of the residual, all over the working standard deviation, in the rows kept."""

    cross: Floats  # (p + 1, p + 1)
    sums: list[Floats]  # (atoms, p + 1) in each part

    def moved(self, step: Floats) -> "_Linearised":
        """After a step of a linear model's coefficients, which needs no pass over the rows."""
        change = np.eye(len(step) + 1)
        change[:-1, -1] = -step
        return _Linearised(change.T @ self.cross @ change, [sums @ change for sums in self.sums])


@dataclass(frozen=True, eq=False)
class GeeFit:
    rows: Rows
    pairs: Pairs
    link: Link
    working: Floats  # (p,)
    correlation: Floats  # (effects,)
    held: Bools  # (effects,) at its bound

    @property
    def coefficients(self) -> Floats:
        return self.rows.basis.coefficients(self.working)

    @property
    def correlations(self) -> Mapping[CorrelationName, float]:
        """Those that have pairs, of "within" (a0), "between" (a1) and "participant" (a2)."""
        return {name: float(value) for name, value in self.pairs.named(self.correlation).items()}

    @property
    def notes(self) -> tuple[str, ...]:
        return self.pairs.notes(self.correlation, self.held)

    def equations(self) -> Equations:
        values_in = partial(standardised, self.rows, Family.usual(self.link), self.working)
        cross = self.pairs.cross(self.rows, values_in, self.correlation)
        return Equations(self.rows.basis, cross[:, :-1, -1], cross[:, :-1, :-1])

    def refit(self, omit: Omission) -> NestedRefits:
        self.rows.require_full_rank(omit)
        working, correlation = np.empty((len(omit), len(self.working))), np.empty((len(omit), len(self.held)))
        for index in range(len(omit)):
            kept = omit[index : index + 1].kept(self.rows.clusters)[0]
            if not LINKS[self.link].linear:
                independence_fit(self.rows, self.link, kept, self.working)
            working[index], correlation[index], _ = _solve(self.rows, self.pairs, self.link, kept, self.working)
        named = self.pairs.named(correlation)
        return NestedRefits(self.rows.basis.coefficients(working), dict(named.items()))


def fit_gee(rows: Rows, link: Link) -> GeeFit:
    pairs, everyone = Pairs.of(rows), np.ones(rows.clusters)
    return GeeFit(rows, pairs, link, *_solve(rows, pairs, link, everyone, independence_fit(rows, link, everyone)))


def _solve(rows: Rows, pairs: Pairs, link: Link, kept: Floats, working: Floats) -> tuple[Floats, Floats, Bools]:
    """Updates the correlations and the coefficients in turn."""
    observations = float(rows.count @ kept[rows.cluster])
    linearised, unit = _linearise(rows, pairs, link, kept, working), 1.0
    if LINKS[link].linear:
        unit = np.sqrt(linearised.cross[-1, -1] / linearised.cross[0, 0])
        require_residuals(unit, working)
    steps = Steps(LINKS[link].linear, len(working))
    for _ in range(_ITERATIONS):
        residuals, squares = [(sums[:, -1], sums[:, -1]) for sums in linearised.sums], linearised.cross[-1, -1]
        correlation, held = correlations_from(pairs, residuals, squares, kept @ pairs.counts, observations)
        cross = linearised.cross.copy()
        for part, size, sums in zip(pairs.parts, pairs.sizes, linearised.sums, strict=True):
            means = sums / size[:, None]
            cross -= means.T @ _taken_by_correlation(part, size, means, correlation)
        if np.linalg.cond(cross[:-1, :-1]) > 1e13:
            break
        step = least_squares(cross[None])[0]
        if np.abs(step).max() / unit < _TOLERANCE:
            return working + step, correlation, held
        step = steps.adjusted(step)
        working = working + step
        linearised = linearised.moved(step) if LINKS[link].linear else _linearise(rows, pairs, link, kept, working)
    raise not_converged()


def _linearise(rows: Rows, pairs: Pairs, link: Link, kept: Floats, working: Floats) -> _Linearised:
    cross, sums = np.zeros((len(working) + 1, len(working) + 1)), []
    for part in pairs.parts:
        values = standardised(rows, Family.usual(link), working, part.rows)
        counted = values * (rows.count[part.rows] * kept[rows.cluster[part.rows]])[:, None]
        cross += values.T @ counted
        sums.append(part.adder @ counted)
    return _Linearised(cross, sums)


def correlations_from(
    pairs: Pairs, residuals: Sequence[tuple[Floats, ...]], squares: float, counts: Floats, observations: float
) -> tuple[Floats, Bools]:
    """The correlations, and which are held at their bounds. One that has no pairs rests on its bound unremarked.

    `residuals` has, for each part, the atoms' sums of the two residuals that are multiplied.
    """
    products = np.full(len(counts), -squares)
    for part, (first, second) in zip(pairs.parts, residuals, strict=True):
        for stage in part.stages:
            products[stage.effect] += np.sum(stage.totals(first) * stage.totals(second))
    products[0] -= products[1:].sum()
    estimated = (counts > 0) & (squares > 0)
    free = np.divide(products * observations, counts * squares, out=np.zeros_like(products), where=estimated)
    correlation = np.maximum(free, max(free[0], 0))
    if _variances(correlation).sum() > 1 - 1e-8:
        found = ", ".join(f"{name} {value:.3g}" for name, value in pairs.named(correlation).items())
        raise FitError(f"The nested working correlation is not positive definite ({found}). Use `iee` or `mixed`.")
    return correlation, estimated & (free < correlation)


def _variances(correlation: Floats) -> Floats:
    return np.append(correlation[0], correlation[1:] - correlation[0])


def _taken_by_correlation(part: Atoms, size: Floats, means: Floats, correlation: Floats) -> Floats:
    """T, where products through the inverse correlation are proportional to the plain ones less means' T."""
    variances, sums = _variances(correlation), means * size[:, None]
    inverse = part.inverse(size, variances[None] / (1 - variances.sum()))
    return np.asarray(sums - inverse.sweep(sums[:, None])[:, 0])


def _pairs_by_cluster(rows: Rows, groups: Ints) -> Floats:
    return np.bincount(rows.cluster, rows.count * (np.bincount(groups, rows.count)[groups] - 1)).astype(float)
