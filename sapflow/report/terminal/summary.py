"""A short table of results and verdicts, and what went wrong, as plain text."""

from collections.abc import Iterator

from sapflow.checks.formats.text import as_text, tally, wrapped
from sapflow.checks.rule import SEVERITIES
from sapflow.planner.methods.size_tests import SIZE_TESTS
from sapflow.report.prose.estimands import estimand_sentence, hypothesis_kind
from sapflow.report.prose.names import STANDINGS
from sapflow.report.prose.periods import design_needs
from sapflow.report.view import View, mark, with_interval
from sapflow.results.analyses import EstimateResult
from sapflow.results.base import Attempt, Record
from sapflow.results.record import Results
from sapflow.words import printable

_VERDICTS = {"aligned": "aligned", "assumption_dependent": "assumption-dependent (!)", "misaligned": "MISALIGNED (X)"}
_PLAIN = str.maketrans({"−": "-", "–": "-", "’": "'"})


def summary(results: Results) -> str:
    view = View(results)
    lines: list[str | list[str]] = [results.title]
    if warning := mark(results):
        lines.append(warning.translate(_PLAIN))
    if results.estimates:
        lines += ["", ["Estimator", "Role", f"Estimate ({view.ci})", "p", "Verdict"]]
    for name in filter(view.names.estimators, view.names.ordered):
        estimand = view.plan.estimands[name]
        unit = view.names.effect_unit(estimand, estimand.scale)
        lines.append(f"{name}: {view.names.quantity(estimand)}" + (f", in {unit}" if unit else ""))
        if view.plan.design.period:
            lines += wrapped(estimand_sentence(view.names, name).translate(_PLAIN))
        lines += [line for each in view.estimates(name) for line in (_row(view, *each), *_second(view, each[1]))]
    if results.estimates and (needs := design_needs(view.names)):
        lines += ["", *(line.strip() for line in wrapped(needs))]
    if results.diagnostics:
        lines += ["", "Tests for informative cluster size (a large p-value leaves the question open)"]
    for name, test in results.diagnostics.items():
        found = view.p(test.p_value) if test.status == "ok" else test.status
        lines.append([f"  {name}", "", "", found, SIZE_TESTS[view.plan.diagnostics[name].test].title])
    return _aligned(lines)


def problems(results: Results, plan_file: str) -> str:
    """Each error and warning, the reason for whatever else has no result, and a count of all findings."""
    grave = [each for each in results.findings if each.severity != "note" and not each.waived]
    grave.sort(key=lambda each: SEVERITIES.index(each.severity))
    untold = [
        line
        for place, attempt in _without_result(results)
        if not any(each.subject == place[1] and str(attempt.reason) in each.message for each in grave)
        for line in wrapped(f"{'.'.join(place)} {attempt.status}: {attempt.reason}")
    ]
    count = printable(f"{plan_file}: {tally(results.findings)}")
    if len(grave) < len(results.findings):
        count += " (the report lists them all)"
    parts = [as_text(plan_file, grave), "\n".join(["Without a result:", *untold]) if untold else "", count]
    return "\n\n".join(filter(None, parts))


def _without_result(results: Results) -> Iterator[tuple[tuple[str, ...], Attempt]]:
    """Whatever failed, at any depth, and the planned analyses that were skipped; by their places in results.json."""
    for key in ("estimates", "diagnostics", "companions", "descriptions"):
        for place, attempt in _stopped(getattr(results, key), (key,)):
            if attempt.status == "failed" or (len(place) == 2 and key != "companions"):
                yield place, attempt


def _stopped(value: object, place: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Attempt]]:
    if isinstance(value, Attempt) and value.status != "ok":
        yield place, value
    elif isinstance(value, Record | dict | list):
        for key, each in enumerate(value) if isinstance(value, list) else dict(value).items():
            yield from _stopped(each, (*place, str(key)))


def _row(view: View, name: str, result: EstimateResult) -> list[str]:
    ok, estimand = result.status == "ok", view.estimand(result)
    found = with_interval(result, view.precision_of(result)).translate(_PLAIN) if ok else result.status
    remarks = [_VERDICTS[result.alignment]]
    if result.scale != estimand.scale:
        remarks.append(view.names.effect_heading(estimand, result.scale).lower())
    if (conclusion := result.conclusion) and (conclusion.family or estimand.hypothesis.margin is not None):
        adjusted = f" (adjusted p {view.p(conclusion.adjusted_p_value)})" if conclusion.family else ""
        remarks.append(f"{hypothesis_kind(estimand)} {'' if conclusion.shown else 'not '}shown{adjusted}")
    if view.contrary(result):
        remarks.append("favours control")
    if result.fallback:
        remarks.append(f"by fallback {result.fallback.estimator}")
    if result.registration and result.registration != "pre_specified":
        remarks.append(STANDINGS[result.registration])
    return [f"  {name}", result.role, found, view.p(result.p_value) if ok else "", ", ".join(remarks)]


def _second(view: View, result: EstimateResult) -> Iterator[list[str]]:
    if second := result.second_effect:
        estimand = view.estimand(result)
        found = with_interval(second, view.precision(estimand, second.scale)).translate(_PLAIN)
        measure = view.names.effect_heading(estimand, second.scale).lower()
        yield [f"    {measure}", "", found if second.status == "ok" else second.status, "", _VERDICTS[second.alignment]]


def _aligned(lines: list[str | list[str]]) -> str:
    shown = [printable(line) if isinstance(line, str) else list(map(printable, line)) for line in lines]
    widths = [max(map(len, column)) for column in zip(*(line for line in shown if isinstance(line, list)), strict=True)]
    return "\n".join(
        line
        if isinstance(line, str)
        else "  ".join(
            f"{cell:{side}{width}}" for cell, side, width in zip(line, "<<>><", widths, strict=True)
        ).rstrip()
        for line in shown
    )
