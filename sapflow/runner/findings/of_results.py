"""What the results themselves give cause to say."""

from collections.abc import Iterator

from sapflow.checks.rule import Finding, Severity
from sapflow.checks.rules import resampling
from sapflow.checks.rules import run_rules as rules
from sapflow.checks.rules.ordered import FEW_AT_RISK, NOT_PROPORTIONAL
from sapflow.planner.graph.recipes import rows_of
from sapflow.planner.methods.size_tests import SIZE_TESTS
from sapflow.planner.resolve import Resolved
from sapflow.planner.specs import TrialSpec
from sapflow.results.analyses import Companion, DiagnosticResult, EstimateResult
from sapflow.results.base import Attempt
from sapflow.runner import remedies
from sapflow.runner.analyses.factorial import interaction_findings
from sapflow.words import p_words


def result_findings(
    resolved: Resolved,
    estimates: dict[str, EstimateResult],
    companions: dict[str, Companion],
    diagnostics: dict[str, DiagnosticResult],
) -> Iterator[Finding]:
    for name, result in estimates.items():
        yield from _estimator(name, result)
        yield from _not_proportional(name, result, resolved.spec.alpha)
        yield from interaction_findings(resolved.spec, name, result)
    for name, companion in companions.items():
        if companion.status == "failed" and estimates[name].status == "ok":
            message = f"The aligned companion of '{name}' failed. {companion.reason}"
            yield rules.ADDITION_FAILED.finding(("estimators", name), name, message)
    for name, test in diagnostics.items():
        if test.status == "failed":
            yield rules.STEP_FAILED.finding(
                ("diagnostics", name), name, f"Diagnostic '{name}' failed. {test.reason}", _ACT
            )
        yield from _notes(("diagnostics", name), f"Diagnostic '{name}'", test)
    for name, result in estimates.items():
        target = resolved.targets[result.fallback.estimator if result.fallback else name]
        if "non_informative_cluster_size" in target.assumptions and result.status == "ok":
            yield from _assumption_in_doubt(resolved.spec, name, diagnostics)


_ACT = "Act on the reason, or remove this from the plan."
_CAUTIONS = {
    "few_events": rules.FEW_EVENTS,
    "weak_instrument": rules.WEAK_INSTRUMENT,
    "few_at_risk": FEW_AT_RISK,
    "failed_refits": resampling.FAILED_REFITS,
    "narrow_bootstrap": resampling.NARROW_BOOTSTRAP,
    "continuity": rules.RESTS_ON_CONTINUITY,
    "impossible_interval": rules.IMPOSSIBLE_INTERVAL,
}


def _estimator(name: str, result: EstimateResult) -> Iterator[Finding]:
    where = ("estimators", name)
    if result.status == "failed":
        yield rules.STEP_FAILED.finding(where, name, f"Estimator '{name}' failed. {result.reason}")
        return
    if result.fallback:
        message = (
            f"Estimator '{name}' could not be fitted, so its result is that of its fallback "
            f"'{result.fallback.estimator}', which is {result.alignment.replace('_', '-')}. {result.fallback.reason}"
        )
        severity: Severity = "error" if (result.role, result.alignment) == ("primary", "misaligned") else "warning"
        yield rules.FALLBACK_USED.finding((*where, "fallback"), name, message, severity=severity)
    yield from _notes(where, f"Estimator '{name}'", result)
    for caution in result.cautions:
        yield _CAUTIONS[caution.kind].finding(where, name, f"Estimator '{name}': {caution.message}")
    for covariate, subgroups in result.subgroups.items():
        for level in subgroups.levels:
            for caution in level.cautions:
                message = f"Estimator '{name}', where {covariate} is {level.level}: {caution.message}"
                yield _CAUTIONS[caution.kind].finding((*where, "subgroups"), name, message, severity="note")
    for key, part, attempt in _parts(result):
        if attempt and attempt.status == "failed":
            yield rules.STEP_FAILED.finding((*where, key), name, f"{part} of '{name}' failed. {attempt.reason}", _ACT)


def _not_proportional(name: str, result: EstimateResult, alpha: float) -> Iterator[Finding]:
    check = result.proportionality
    if check and check.of_own_model and check.p_value is not None and check.p_value < alpha:
        p = p_words(check.p_value)
        message = (
            f"Estimator '{name}' assumes {check.assumption.replace('_', ' ')}, and its check finds against that ({p})."
        )
        yield NOT_PROPORTIONAL.finding(("estimators", name), name, message)


def _notes(where: tuple[str, str], title: str, result: EstimateResult | DiagnosticResult) -> Iterator[Finding]:
    """A remedy for sparse data has a rule of its own."""
    of_remedies = {each.message for each in result.remedies}
    for note in result.notes:
        if note not in of_remedies:
            yield rules.FIT_NOTE.finding(where, where[1], f"{title}: {note}")
    yield from remedies.findings(result.remedies, where, title)


def _parts(result: EstimateResult) -> Iterator[tuple[str, str, Attempt | None]]:
    yield "randomisation_test", "The randomisation test", result.randomisation
    yield "method", "The control mean", result.control_mean
    yield "method", "The intervention mean", result.intervention_mean
    for covariate, subgroups in result.subgroups.items():
        for level in subgroups.levels:
            yield "subgroups", f"Subgroup {covariate} = {level.level}", level
        if all(level.status == "ok" for level in subgroups.levels):
            yield "subgroups", f"The test of interaction with {covariate}", subgroups.interaction
    for shifted in result.missing_data.shifted if result.missing_data else ():
        yield "missing", f"The analysis with delta {shifted.delta:g}", shifted


def _assumption_in_doubt(plan: TrialSpec, name: str, diagnostics: dict[str, DiagnosticResult]) -> Iterator[Finding]:
    estimand = plan.estimands[plan.estimators[name].estimand]
    doubts = []
    for key, result in diagnostics.items():
        test = plan.diagnostics[key]
        same = rows_of(test) == rows_of(estimand)
        # An outcome that depends on size matters to a ratio, and not to a difference.
        bears = SIZE_TESTS[test.test].about != "outcome" or not estimand.measure.additive
        if same and bears and result.p_value is not None and result.p_value < plan.alpha:
            doubts.append(f"'{key}' ({p_words(result.p_value)})")
    if doubts:
        message = f"Estimator '{name}' assumes non-informative cluster size. Evidence against: {', '.join(doubts)}."
        yield rules.SIZE_INFORMATIVE.finding(("estimators", name), name, message)
