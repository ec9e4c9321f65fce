"""Steps that give rows to fit."""

from dataclasses import replace

from sapflow.data.analysis.analysis_set import analysed
from sapflow.data.analysis.units import units_of
from sapflow.plan.schema.base import given
from sapflow.planner.graph import nodes
from sapflow.runner.steps.chained import Imputed, chained_imputation
from sapflow.runner.values import PerImputation, Rows, Setting
from sapflow.stats.effects.context import with_context
from sapflow.stats.missing.imputation import Imputations, impute
from sapflow.stats.missing.weighting import weighted_samples


def analysis_set(setting: Setting, node: nodes.AnalysisSet) -> Rows:
    rows = analysed(setting.plan, setting.trial, node)
    return Rows(rows, rows.sample, rows.notes)


def weighting(setting: Setting, node: nodes.Weighting, rows: Rows) -> Rows:
    predictors, units = given(rows.analysed.predictors), units_of(setting.trial, rows.analysed, node.unit)
    weighted = weighted_samples(rows.sample, predictors.values, units.of_cluster, predictors.names)
    return Rows(rows.analysed, weighted.sample, rows.notes + weighted.notes, weighted)


def imputation(setting: Setting, node: nodes.Imputation, rows: Rows) -> tuple[Rows, Imputations] | Imputed:
    if node.rows.imputed or node.other_outcomes:
        return chained_imputation(setting, node, rows)
    predictors = given(rows.analysed.predictors)
    return rows, impute(rows.sample, predictors.values, node.imputations, setting.generator(node), predictors.names)


def completed(setting: Setting, node: nodes.Completed, imputed: tuple[Rows, Imputations] | Imputed) -> PerImputation:
    if isinstance(imputed, Imputed):
        return imputed.completed(setting, node.delta)
    rows, imputations = imputed
    notes = rows.notes + imputations.notes
    return PerImputation([Rows(rows.analysed, sample, notes) for sample in imputations.completed(node.delta)])


def context(setting: Setting, node: nodes.Context, rows: Rows) -> Rows:
    if not rows.weighted:
        return replace(rows, sample=with_context(rows.sample))
    weighted = replace(rows.weighted, enrolled=with_context(rows.weighted.enrolled))
    return replace(rows, sample=weighted.sample, weighted=weighted)
