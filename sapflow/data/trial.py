"""A trial's data, typed by its plan: N rows in K randomised clusters."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from sapflow.checks.rule import Finding
from sapflow.planner.specs import TrialSpec
from sapflow.results.provenance import FileRecord
from sapflow.results.reporting import Stage
from sapflow.stats.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class OutcomeValues:
    values: Floats  # (N,) NaN where missing; 0 or 1 for an event, events out of trials, or a level from 1
    exposure: Floats | None = None  # (N,) person-time: positive, zero only without events, or NaN
    trials: Floats | None = None  # (N,) whole and at least the events, or NaN
    label: str | None = None  # from the data file
    time: Floats | None = None  # (N,) to the event or to censoring; known wherever `values` is


def participants_in(outcomes: Iterable[OutcomeValues], rows: int) -> Floats:
    """(N,) How many each row stands for: its largest number of trials, or else one."""
    trials = [each.trials for each in outcomes if each.trials is not None]
    return np.nan_to_num(np.fmax.reduce(trials), nan=1.0) if trials else np.ones(rows)


@dataclass(frozen=True, eq=False)
class CovariateValues:
    """(K,) values of a cluster-level covariate, or (N,) of a participant-level one."""

    values: Floats  # NaN where missing; 0 or 1 if binary; a position in `levels` if categorical
    levels: tuple[str, ...] = ()  # the reference first; for a binary covariate, what 0 and 1 stand for
    label: str | None = None  # from the data file


@dataclass(frozen=True, eq=False)
class Membership:
    inside: Bools  # (N,) the row meets every condition of the population
    unknown: Bools  # (N,) the row is outside only because a value that a condition needs is missing


@dataclass(frozen=True, eq=False)
class Trial:
    """A cluster is randomised to an arm, or sequence, and that decides the condition of each of its cells.

    Where only one arm is clustered, each control row is a cluster of its own.
    """

    cluster: Ints  # (N,) 0 to K - 1, in any order; a cluster that recruited nobody has no row
    names: tuple[str, ...]  # (K,) pseudonyms, if the plan keeps cluster names out
    arm: Ints  # (K,) a position in the plan's arms, 0 being control; where clusters switch, a row of `sequences`
    stratum: Ints  # (K,) the stratum or pair, from 0; all 0 without strata
    strata: tuple[str, ...]  # their names; where the plan maps strata to probabilities, the keys of that map
    outcomes: dict[str, OutcomeValues]
    covariates: dict[str, CovariateValues]
    populations: dict[str, Membership] = field(default_factory=dict)
    space: Ints | None = None  # (S, K) the arm of each cluster in each allocation of a constrained design
    files: tuple[FileRecord, ...] = ()
    findings: tuple[Finding, ...] = ()
    flow: tuple[Stage, ...] = ()
    period: Ints | None = None  # (N,) 0 to P - 1, in time order; None in a trial that is measured once
    sequences: Ints | None = None  # (A, P) the condition of each arm in each period; None where it is the arm's own
    person: Ints | None = None  # (N,) from 0, in a cohort that is followed over periods
    subcluster: Ints | None = None  # (N,) from 0, over the whole trial

    def members(self, population: str | None) -> Bools:
        """(N,) the rows in a population. With none named, that is every row."""
        return self.populations[population].inside if population else np.ones(len(self.cluster), dtype=bool)

    @property
    def period_of_rows(self) -> Ints:
        return np.zeros(len(self.cluster), dtype=np.intp) if self.period is None else self.period

    @property
    def conditions(self) -> Ints:
        """(K, P) the condition of each cell, as a position among the plan's arms; -1 where a crossover has none."""
        if self.sequences is not None:
            return self.sequences[self.arm]
        return np.tile(self.arm[:, None], 1 if self.period is None else self.period.max() + 1)


def group_names(plan: TrialSpec, trial: Trial) -> tuple[str, ...]:
    """What clusters were randomised to, in the order of `trial.arm`: the arms, or sequences such as "0011"."""
    period = plan.design.period
    if not (plan.design.kind.switches and period and trial.sequences is not None):
        return plan.arm.names
    return period.schedule or tuple("".join("." if each < 0 else str(each) for each in row) for row in trial.sequences)
