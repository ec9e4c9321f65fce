"""Time-to-event and ordinal methods: their jackknives against loops in R, and their growth to 1,000,000 rows."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.growth import with_rows
from benchmarks.measure import Row, faster, run_r, timed
from benchmarks.trials import gap
from sapflow.stats.arrays import Bools, Floats, Ints
from sapflow.stats.inference.intervals import jackknife_estimate
from sapflow.stats.models.ordinal import proportional_odds, random_intercept, win_odds
from sapflow.stats.models.semiparametric.inputs import Arms, Design, Units
from sapflow.stats.models.survival import cox, frailty, kaplan_meier
from sapflow.stats.records import Estimate
from sapflow.stats.times import Times

CLUSTERS = 50
COLUMNS = ("arm", "x1", "x2", "x3")
UNITS = Units(np.arange(CLUSTERS), tuple(map(str, range(CLUSTERS))))


@dataclass(frozen=True)
class Trial:
    design: Design
    arms: Arms
    time: Floats  # in whole days
    event: Bools
    score: Floats
    level: Ints


def simulate(rows: int) -> Trial:
    rng = np.random.default_rng(1)
    cluster = rng.choice(CLUSTERS, rows, p=rng.dirichlet(np.full(CLUSTERS, 6)))
    x = np.column_stack((cluster % 2, rng.normal(size=(rows, 3))))
    eta = x @ [0.3, 0.3, -0.2, 0.1] + rng.normal(0, 0.3, CLUSTERS)[cluster]
    to_event, to_censoring = np.ceil(rng.exponential(600 / np.exp(eta))), np.ceil(rng.uniform(0, 1500, rows))
    score, weight = eta + rng.logistic(size=rows), np.ones(rows)
    design, arms = Design(x, COLUMNS, cluster, weight, np.eye(1, 4)), Arms(x[:, 0] == 1, cluster, weight)
    time, event = np.minimum(to_event, to_censoring), to_event <= to_censoring
    return Trial(design, arms, time, event, score, np.digitize(score, [-1.5, -0.5, 0.5, 1.5]))


def cox_jackknife(trial: Trial) -> Estimate:
    times = Times(trial.time, trial.event)  # It keeps its sorting, so each call makes its own.
    fit = cox.fit(trial.design, times)
    return jackknife_estimate(fit.coefficients[0], cox.refits(trial.design, times, fit, UNITS).coefficients[:, 0])


def odds_jackknife(trial: Trial) -> Estimate:
    fit = proportional_odds.fit(trial.design, trial.level)
    refits = proportional_odds.refits(trial.design, trial.level, fit, UNITS)
    return jackknife_estimate(fit.coefficients[0], refits.coefficients[:, 0])


def restricted_mean(trial: Trial) -> Estimate:
    inputs = trial.arms, Times(trial.time, trial.event), kaplan_meier.Target("restricted_mean", 730, "identity")
    return jackknife_estimate(
        float(kaplan_meier.compare(*inputs).effect), kaplan_meier.compare_without(*inputs, UNITS).effect
    )


def shared_frailty(trial: Trial) -> object:
    return frailty.fit(trial.design, Times(trial.time, trial.event))


def mixed_odds(trial: Trial) -> object:
    return random_intercept.fit(trial.design, trial.level)


def wins(trial: Trial, outcome: str) -> Estimate:
    inputs = trial.arms, getattr(trial, outcome)
    return jackknife_estimate(win_odds.compare(*inputs).effect, win_odds.compare_without(*inputs, UNITS))


METHODS: dict[str, Callable[[Trial], object]] = {
    "Cox with jackknife": cox_jackknife,
    "Shared frailty": shared_frailty,
    "Restricted mean with jackknife": restricted_mean,
    "Proportional odds with jackknife": odds_jackknife,
    "Proportional odds with a random intercept": mixed_odds,
    "Win odds of five levels with jackknife": partial(wins, outcome="level"),
    "Win odds of a measurement with jackknife": partial(wins, outcome="score"),
}


def run() -> Iterator[Row]:
    yield from _against_r()
    for name, analyse in METHODS.items():
        yield with_rows(name, simulate, analyse, target=15)


def _against_r() -> Iterator[Row]:
    trial = simulate(10_000)
    outcomes = {"time": trial.time, "event": trial.event.astype(int), "level": trial.level}
    table = pd.DataFrame(trial.design.x, columns=COLUMNS).assign(id=trial.design.cluster, **outcomes)
    for name, analyse, function, target in (
        ("Cox", cox_jackknife, "coxph", 10),
        ("Proportional odds", odds_jackknife, "clm", 20),
    ):
        seconds, ours = timed(partial(analyse, trial))
        theirs = run_r("survival_and_ordinal.R", {"trial": table}, function)
        work = f"{name} with jackknife; {CLUSTERS} clusters, 10,000 rows, 3 covariates"
        yield faster(
            work, seconds, f"`{function}`", theirs["seconds"], target, gap(ours, theirs["estimate"], theirs["se"]), 1e-5
        )
