"""Sandwich variances, and their corrections for few clusters.

With a score U_j and an information O_j for each independent unit, B = (sum O_j)^-1 and H_j = O_j B, a sandwich is
B (sum V_j V_j') B, where V_j is U_j corrected for the unit's leverage.

A unit has a leverage of 1 where some coefficient rests on it alone. Unless that coefficient is the one wanted, the
power of I - H_j is then taken over its positive eigenvalues and is 0 on the rest, as in clubSandwich.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal, assert_never

import numpy as np

from sapflow.errors import FitError
from sapflow.stats.arrays import Floats, Ints
from sapflow.stats.models.table import fitter_of
from sapflow.stats.numerics.basis import Basis
from sapflow.stats.numerics.moments import Equations
from sapflow.stats.records import Fit, Model
from sapflow.stats.remedies import Remedy, listed
from sapflow.stats.sample import Sample
from sapflow.vocabulary.families import LINKS

_Sandwich = Literal["sandwich", "cr1", "fay_graubard", "kauermann_carroll", "mancl_derouen"]

_FAY_GRAUBARD_BOUND = 0.75
_POWERS = {"kauermann_carroll": 0.5, "mancl_derouen": 1.0}  # of the inverse of I - H_j
_ZERO_EIGENVALUE = 1e-9


@dataclass(frozen=True, eq=False)
class Covariance:
    names: tuple[str, ...]  # the coefficients that were fitted
    matrix: Floats
    remedies: tuple[Remedy, ...] = ()
    bell_mccaffrey: Callable[[Floats], float] | None = None  # the degrees of freedom of a contrast's weights


def sandwich(sample: Sample, fit: Fit, by_cluster: Equations, variance: _Sandwich, units: Ints) -> Covariance:
    parts = Equations(by_cluster.basis, _by_unit(by_cluster.scores, units), _by_unit(by_cluster.informations, units))
    total = parts.informations.sum(axis=0) if by_cluster.total is None else by_cluster.total
    bread = np.asarray(np.linalg.inv(total), dtype=float)
    remedies, freedom = tuple[Remedy, ...](), None
    match variance:
        case "sandwich":
            scores = parts.scores
        case "cr1":
            scores = parts.scores * np.sqrt(_cr1_factor(sample, fit.model, len(parts.scores)))
        case "fay_graubard":
            scores = _fay_graubard(parts, bread)
        case "kauermann_carroll" | "mancl_derouen":
            leverage = _Leverage.of(parts, bread)
            remedies = _at_full_leverage(sample, fit, units, parts, leverage)
            scores = leverage.corrected(parts.scores, _POWERS[variance])
            if variance == "kauermann_carroll" and fit.model.family.is_linear:
                freedom = partial(leverage.freedom, parts.basis)
        case _:
            assert_never(variance)
    influence = scores @ bread @ parts.basis.to_design.T
    if sample.pairs:  # The first coordinate is a different pair's term in each row.
        influence[:, 0] = np.nan
    return Covariance(fit.names, np.asarray(influence.T @ influence), remedies, freedom)


def _cr1_factor(sample: Sample, model: Model, units: int) -> float:
    """U / (U - 1), and for a linear fit of N rows and p columns also (N - 1) / (N - p)."""
    regression, factor = fitter_of(model).regression, units / (units - 1)
    if not (regression and LINKS[regression.link(model)].linear):
        return factor
    rows, columns = sample.clusters if regression.of_means else sample.frequency.sum(), len(sample.design.columns)
    columns += sample.pair_columns
    if rows <= columns:
        raise FitError(f"A variance cannot be estimated from {rows:.0f} rows with {columns} coefficients.")
    return float(factor * (rows - 1) / (rows - columns))


@dataclass(frozen=True, eq=False)
class _Leverage:
    """With B = L L', H_j is similar to the symmetric L' O_j L, whose eigenvectors give the principal root."""

    root: Floats  # (p, p) L
    room: Floats  # (U, p) the eigenvalues of I - H_j
    axes: Floats  # (U, p, p) their eigenvectors, in columns

    @classmethod
    def of(cls, parts: Equations, bread: Floats) -> "_Leverage":
        root = np.asarray(np.linalg.cholesky(bread), dtype=float)
        leverages, axes = np.linalg.eigh(root.T @ parts.informations @ root)
        return cls(root, 1 - leverages, axes)

    def corrected(self, scores: Floats, power: float) -> Floats:
        """(I - H_j)^-power U_j."""
        divisors = np.where(self.room > _ZERO_EIGENVALUE, self.room, np.inf) ** power
        rotated = ((scores @ self.root)[:, None] @ self.axes)[:, 0] / divisors
        return np.asarray((self.axes @ rotated[..., None])[..., 0] @ np.linalg.inv(self.root))

    def freedom(self, basis: Basis, weights: Floats) -> float:
        """Bell and McCaffrey's degrees of freedom, (trace P)^2 / trace P^2, for the contrast c with these weights.

        With G_j = L' O_j L, u_j = (I - G_j)^(-1/2) L' c and v_j = G_j u_j, P_ij is u_j' v_j if i = j, less v_i' v_j.
        """
        divisors = np.sqrt(np.where(self.room > _ZERO_EIGENVALUE, self.room, np.inf))
        u = (basis.contrast(weights) @ self.root) @ self.axes / divisors  # along each unit's own axes
        v = (self.axes @ (u * (1 - self.room))[..., None])[..., 0]
        diagonal, lengths = np.sum(u * u * (1 - self.room) * self.room, axis=1), np.sum(v * v, axis=1)
        off_diagonal = np.sum((v.T @ v) ** 2) - np.sum(lengths**2)
        return float(diagonal.sum() ** 2 / (np.sum(diagonal**2) + off_diagonal))


def _at_full_leverage(
    sample: Sample, fit: Fit, units: Ints, parts: Equations, leverage: _Leverage
) -> tuple[Remedy, ...]:
    """Says which units have a leverage of 1. Fails if a wanted coefficient cannot be estimated without one of them."""
    singled_out = np.flatnonzero(leverage.room.min(axis=1) <= _ZERO_EIGENVALUE)
    if not len(singled_out):
        return ()
    wanted = [fit.names.index(sample.design.names[column]) for column in fit.model.wanted(sample.design)]
    contrasts = parts.basis.to_design[wanted] @ leverage.root
    contrasts /= np.linalg.norm(contrasts, axis=1, keepdims=True)
    owners, causes = _categories_of_one_unit(sample, units), list[str]()
    for unit in singled_out:
        axes = leverage.axes[unit][:, leverage.room[unit] <= _ZERO_EIGENVALUE]
        unknown = (leverage.root @ axes).T  # directions of the coefficients, of which the other units say nothing
        if (needed := np.abs(contrasts @ axes).max(axis=0)).max() > 1e-6:
            raise FitError(
                f"The leverage of {sample.quoted(np.flatnonzero(units == unit))} is 1, and the effect rests on it: "
                f"the other clusters cannot tell apart {listed(parts.basis.moved(unknown[needed.argmax()], 1e-6))}. "
                "Merge sparse categories, or remove the covariate from `adjust`."
            )
        causes += owners.get(int(unit)) or [column for direction in unknown for column in parts.basis.moved(direction)]
    subjects = tuple(dict.fromkeys(causes))
    if units.max() + 1 < sample.clusters:
        who = f"{len(singled_out)} of the {units.max() + 1} blocks"
    else:
        names = listed([f"'{sample.names[cluster]}'" for cluster in np.flatnonzero(np.isin(units, singled_out))])
        who = f"cluster{'s' * (len(singled_out) > 1)} {names}"
    found = f"The leverage is 1 in {who}, because of {listed(subjects)}."
    done = "The effect does not rest on that, so the variance's correction leaves out the part that is undefined."
    return (Remedy("leverage", found, done, subjects),)


def _categories_of_one_unit(sample: Sample, units: Ints) -> dict[int, list[str]]:
    """By unit, the quoted names of the categories that no other unit has."""
    design, owned = sample.design, dict[int, list[str]]()
    found_in = {each.label: set(units[sample.cluster[design.members(each)]].tolist()) for each in design.categories}
    if sample.pairs:
        for code, unit in zip(sample.pairs.code[sample.starts].tolist(), units.tolist(), strict=True):
            found_in.setdefault(sample.pairs.labels[code], set()).add(unit)
    for label, owners in found_in.items():
        if len(owners) == 1:
            owned.setdefault(owners.pop(), []).append(f"'{label}'")
    return owned


def _fay_graubard(parts: Equations, bread: Floats) -> Floats:
    """Each entry of U_j over sqrt(1 - min(0.75, diag H_j)), in the coordinates of the uncentred design matrix."""
    to_design, from_design = parts.basis.to_design, parts.basis.from_design
    leverages = ((parts.informations @ (bread @ to_design.T)) * from_design).sum(axis=1)
    return np.asarray(parts.scores @ from_design / np.sqrt(1 - np.minimum(_FAY_GRAUBARD_BOUND, leverages)) @ to_design)


def _by_unit(values: Floats, units: Ints) -> Floats:
    sums = np.zeros((units.max() + 1, *values.shape[1:]))
    np.add.at(sums, units, values)
    return sums
