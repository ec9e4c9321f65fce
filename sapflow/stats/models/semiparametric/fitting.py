"""Fits and refits of a regression, with the remedies for sparse data.

A category with no events, or wholly at an end of an ordinal scale, has an infinite coefficient. In the limit its rows
tell nothing about the other coefficients, so they are left out, with a remedy that says so. Any other separation
fails, as does one that an effect depends on.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from sapflow.errors import FitError
from sapflow.stats.arrays import Bools, Floats, Ints
from sapflow.stats.models.semiparametric.inputs import Design, Units, totals
from sapflow.stats.models.semiparametric.records import Fit, Refits
from sapflow.stats.models.semiparametric.working import Working, working_design
from sapflow.stats.numerics.newton import NoMaximum
from sapflow.stats.remedies import Remedy, in_refits, listed

_STILL = 1e-6  # A row that moves by this share of the largest move does not move.


@dataclass(frozen=True)
class Regression:
    """A model with its outcome."""

    search: Callable[[Working, Floats | None], tuple[Floats, float]]  # the maximiser and maximum, from any start given
    may_move: Callable[[Ints], Floats]  # for these rows: -1 or 1 where one gains as its predictor falls or rises, or 0
    ratio: str  # the name of the effect
    extreme: str  # what is so of a category with an infinite coefficient
    instead: str  # a sentence on what can be estimated when the ratio cannot


def fit_regression(design: Design, rows: Ints, model: Regression) -> Fit:
    """The fit to these rows, which are in the model's order."""
    working = working_design(design, rows)
    remedies = _for_redundant_columns(design, working)
    left_out = np.zeros(len(design.x), dtype=bool)
    while True:
        try:
            parameters, maximum = model.search(working, None)
            return Fit(working.coefficients(parameters), maximum, left_out, tuple(remedies), working, parameters)
        except NoMaximum as failure:
            direction = failure.direction[: working.rank]
            if not direction.any():
                raise
        causes = _columns_moved(design, working, direction)
        separated = _separated(direction @ working.z, model.may_move(working.rows))
        if not separated.any():
            raise FitError(
                f"The fit did not converge, because of separation: the outcomes are ordered perfectly by "
                f"{listed(causes)}, so a coefficient is infinite. Remove a covariate from `adjust`, or merge sparse "
                f"categories. {model.instead}"
            )
        found = f"{model.extreme} in a group defined by {listed(causes)}"
        left_out[working.rows[separated]] = True
        try:
            working = working_design(design, working.rows[~separated])
        except FitError:
            raise FitError(f"{found}, so the {model.ratio} has no finite estimate. {model.instead}") from None
        done = "Those rows are left out of the model's fit, which is the limit of an infinite coefficient."
        remedies.append(Remedy("separation", f"{found}.", done, causes))


def refit_regression(
    design: Design, fit: Fit, units: Units, model: Regression, influence: Floats, afresh: Callable[[Design], Fit]
) -> Refits:
    """Each refit starts from the full fit less its clusters' (M, d) `influence`, and keeps the fit's order and basis.

    One that finds no maximum in that way is made `afresh`.
    """
    working, starts = (
        fit.working,
        fit.parameters - totals(units.of_cluster[: len(influence)], influence, len(units) + 1),
    )
    unit_of_row = units.of_cluster[design.cluster[working.rows]]

    def refit(unit: int) -> tuple[Floats, float, tuple[Remedy, ...]]:
        weight = working.weight * (unit_of_row != unit)
        if weight.any():
            try:
                return working.coefficients(model.search(working.reweighted(weight), starts[unit])[0]), 0.0, ()
            except NoMaximum:
                pass
        again = afresh(without(design, units, unit))
        return again.coefficients, 0.0, again.remedies

    return each_refit(units, refit, fit.remedies)


def without(design: Design, units: Units, unit: int) -> Design:
    return replace(design, weight=units.weights_without(unit, design.cluster, design.weight))


def each_refit(
    units: Units, refit: Callable[[int], tuple[Floats, float, tuple[Remedy, ...]]], known: tuple[Remedy, ...]
) -> Refits:
    """Gathers each unit's coefficients, cluster variance and remedies, less those that the full fit needed too."""
    said = {subject for remedy in known for subject in remedy.subjects}
    coefficients, variances, needed = [], [], []
    for unit, name in enumerate(units.names):
        with units.naming(unit):
            estimates, variance, remedies = refit(unit)
        coefficients.append(estimates)
        variances.append(variance)
        for remedy in remedies:
            if new := tuple(subject for subject in remedy.subjects if subject not in said):
                needed.append((name, replace(remedy, subjects=new)))
    return Refits(np.array(coefficients), np.array(variances), in_refits(needed, len(units)))


def _for_redundant_columns(design: Design, working: Working) -> list[Remedy]:
    dropped = tuple(compress(design.labels, ~working.kept))
    found = f"No term can be estimated for {listed(dropped)}, given the other columns."
    return [Remedy("redundant_columns", found, "The fit drops its redundant columns.", dropped)] if dropped else []


def _columns_moved(design: Design, working: Working, direction: Floats) -> tuple[str, ...]:
    moves = np.abs(working.coefficients(direction)) * np.ptp(design.x[working.rows], axis=0)
    return tuple(compress(design.labels, moves >= 0.05 * moves.max()))


def _separated(drift: Floats, may_move: Floats) -> Bools:
    """The rows that drift away from the rest, provided that each gains by it. Otherwise none."""
    anchors = drift[may_move == 0] if (may_move == 0).any() else drift
    drift = drift - np.quantile(anchors, 0.5, method="lower")
    moving = np.abs(drift) > _STILL * np.abs(drift).max()
    return np.asarray(moving & (np.sign(drift[moving]) == may_move[moving]).all())
