"""What an estimand contrasts: the expected outcomes of the super-population on the two sides of its comparison.

A side of several arms is their mix in the planned shares. The units are clusters, or for a conditional ratio, values
of the covariates that it holds fixed.
"""

from dataclasses import dataclass, replace

import numpy as np

from sapflow.plan.schema.analyses import Estimand
from sapflow.plan.schema.design import Design
from sapflow.planner.arms import Sides, factor_mix, other_levels, planned_shares
from sapflow.simulation.generating.clusters import SuperPopulation
from sapflow.simulation.generating.links import linked, unlinked
from sapflow.simulation.generating.outcomes import OutcomeModel
from sapflow.simulation.generating.truth.conditional import Alike
from sapflow.simulation.generating.uptake import Uptake
from sapflow.stats.arrays import Floats
from sapflow.vocabulary.families import Link
from sapflow.vocabulary.measures import Scale

Mix = dict[int, float]  # the share of each arm, by its position


@dataclass(frozen=True, eq=False)
class Contrasted:
    sides: tuple[Mix, Mix]
    scale: Scale
    population: SuperPopulation | Alike
    weights: Floats  # (C,) of its units
    uptake: Uptake | None = None  # where some do not have their arm's intervention, and count all the same
    link: Link = "identity"  # on which a side's clusters are averaged over their arms

    def means(self, model: OutcomeModel, shift: float = 0.0) -> Floats:
        """(2, C) with a shift in the intercept."""
        return np.array([self._of_side(model, mix, shift) for mix in self.sides])

    def _of_side(self, model: OutcomeModel, mix: Mix, shift: float) -> Floats:
        parts = [(share, self._of_arm(model, arm, shift)) for arm, share in mix.items()]
        if self.uptake:
            parts = self.uptake.diluted(parts, self._of_arm(model, 0, shift))
        if len(parts) == 1:
            return parts[0][1]
        with np.errstate(all="ignore"):
            return unlinked(self.link, np.sum([share * linked(self.link, means) for share, means in parts], axis=0))

    def _of_arm(self, model: OutcomeModel, arm: int, shift: float) -> Floats:
        if isinstance(self.population, Alike):
            return self.population.means(model, arm, shift)
        return model.compared_means(self.scale, self.population, arm, shift)

    @property
    def shares(self) -> tuple[Mix, Mix]:
        """The share of each side's participants who have each arm's outcomes."""
        if not self.uptake:
            return self.sides
        complying = self.uptake.share
        first, second = ({arm: complying * share for arm, share in mix.items()} for mix in self.sides)
        return first | {0: first.get(0, 0) + 1 - complying}, second | {0: 1 - complying}

    def among(self, alike: Alike) -> "Contrasted":
        return replace(self, population=alike, weights=alike.weights)


def mixes(design: Design, estimand: Estimand) -> tuple[Mix, Mix]:
    """Both sides have the same mix of a factorial's other factors: that of all their clusters, where both have it."""
    sides, shares = Sides.of(design.arm, estimand), planned_shares(design)
    levels, overall = other_levels(design.arm, sides), factor_mix(design, sides, sides.arms)
    own = [factor_mix(design, sides, side) for side in sides.both]
    common = own[0].keys() & own[1].keys()

    def mix(side: tuple[str, ...], of_side: dict[tuple[str, ...], float]) -> Mix:
        weights = {name: shares[name] for name in side}
        if common:
            kept = (name for name in side if levels[name] in common)
            weights = {name: weights[name] * overall[levels[name]] / of_side[levels[name]] for name in kept}
        return {design.arm.names.index(name): weight / sum(weights.values()) for name, weight in weights.items()}

    return mix(sides.comparator, own[0]), mix(sides.intervention, own[1])
