"""Steps that only a trial over time has."""

from dataclasses import replace

from sapflow.data.analysis.periods import with_time_terms
from sapflow.data.analysis.rerandomised import rerandomised
from sapflow.data.analysis.units import units_of
from sapflow.plan.schema.base import given
from sapflow.planner.graph import nodes
from sapflow.runner.values import Fitted, Refitted, Rows, Setting
from sapflow.stats.inference.inversion import EffectTest
from sapflow.stats.periods import breakdown as breakdowns
from sapflow.stats.periods.randomisation import effect_test
from sapflow.stats.periods.standardisation import OverPeriods, averages_test
from sapflow.stats.records import Test


def terms(setting: Setting, node: nodes.TermsOverTime, rows: Rows) -> Rows:
    sample, time_terms = with_time_terms(setting.plan, setting.trial, node, rows.analysed)
    return replace(rows, sample=sample, terms=time_terms)


def breakdown(setting: Setting, node: nodes.Breakdown, source: Fitted | Refitted | OverPeriods) -> breakdowns.Breakdown:
    if isinstance(source, OverPeriods):
        return breakdowns.of_standardisation(source, node.average, node.link, node.df)
    rows = source.rows
    if isinstance(source, Refitted):
        return breakdowns.of_refits(source.jackknife, given(rows.terms), node.average, node.df)
    units = units_of(setting.trial, rows.analysed, node.unit).of_cluster
    return breakdowns.of_fit(rows.sample, source.fit, given(rows.terms), node.average, node.variance, node.df, units)


def randomisation(setting: Setting, node: nodes.SequenceRandomisation, rows: Rows) -> EffectTest:
    plan, timing = setting.plan, given(rows.terms).timing
    return effect_test(
        rows.analysed.sample,
        timing,
        node.link,
        node.weights,
        node.effect,
        rerandomised(plan, setting.trial, rows.analysed, timing, bool(setting.seen.uneven_strata)),
        node.permutations,
        plan.alpha,
        setting.generator(node),
    )


def four_averages(setting: Setting, node: nodes.FourAverages, means: OverPeriods) -> Test:
    return averages_test(means, node.link, node.df)
