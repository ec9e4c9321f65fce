"""Steps that test or describe."""

from typing import assert_never

from sapflow.data.analysis.randomised import allocations
from sapflow.data.analysis.units import units_of
from sapflow.planner.graph import nodes
from sapflow.runner.values import Fitted, Rows, Setting
from sapflow.stats.cluster_size import ics_assisted, ics_distribution, ics_regression, ics_reweighting
from sapflow.stats.descriptions import icc as correlation
from sapflow.stats.effects.jackknife import Replicated
from sapflow.stats.inference.intervals import t_test
from sapflow.stats.inference.inversion import EffectTest
from sapflow.stats.inference.randomisation_effect import effect_test
from sapflow.stats.inference.subgroups import compare_subgroups
from sapflow.stats.models.semiparametric import proportionality
from sapflow.stats.records import Estimate, Model, Test


def subgroup_interaction(setting: Setting, node: nodes.SubgroupInteraction, *effects: Replicated) -> Test:
    return compare_subgroups(effects)


def effect_randomisation(setting: Setting, node: nodes.EffectRandomisation, rows: Rows) -> EffectTest:
    return effect_test(
        rows.sample,
        node.link,
        node.weights,
        node.effect,
        node.continuity,
        allocations(setting.plan, setting.trial, rows.analysed),
        node.permutations,
        setting.plan.alpha,
        setting.generator(node),
    )


def model_assisted(setting: Setting, node: nodes.ModelAssisted, rows: Rows) -> Test:
    return ics_assisted.model_assisted(rows.sample)


def size_randomisation(setting: Setting, node: nodes.SizeRandomisation, rows: Rows) -> ics_assisted.RandomisationTest:
    design = allocations(setting.plan, setting.trial, rows.analysed)
    return ics_assisted.randomisation(rows.sample, design, node.permutations, setting.generator(node))


def size_regression(setting: Setting, node: nodes.SizeRegression, rows: Rows) -> Test:
    sample = rows.sample.with_sizes(rows.analysed.enrolled)
    match node.test:
        case "interaction":
            return ics_regression.interaction(sample, node.family, node.size, node.threshold, node.variance, node.df)
        case "size_outcome":
            model = Model(node.model, node.family, quadrature_points=node.quadrature_points)
            return ics_regression.size_outcome(sample, model, node.size, node.threshold, node.variance, node.df)
        case _:
            assert_never(node.test)


def reweighting(setting: Setting, node: nodes.Reweighting, rows: Rows) -> Test:
    return ics_reweighting.reweighting(rows.sample, node.family)


def size_distribution(setting: Setting, node: nodes.SizeDistribution, rows: Rows) -> Test:
    return ics_distribution.distribution(rows.sample, node.resamples, setting.generator(node), setting.progress)


def unequal_sizes(setting: Setting, node: nodes.UnequalSizes, rows: Rows) -> None:
    ics_assisted.require_unequal_sizes(rows.sample)


def averages_differ(setting: Setting, node: nodes.AveragesDiffer, sizes_differ: None, gap: Estimate) -> Test:
    return t_test(gap)


def proportional(setting: Setting, node: nodes.Proportionality, fitted: Fitted) -> proportionality.Proportionality:
    units = units_of(setting.trial, fitted.rows.analysed, node.unit)
    return proportionality.check(fitted.rows.sample, fitted.fit, units.of_cluster)


def icc(setting: Setting, node: nodes.Icc, rows: Rows) -> correlation.Iccs:
    return correlation.icc(rows.sample.described, setting.plan.alpha)
