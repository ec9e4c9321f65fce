"""Findings, grouped so that forty of a kind read as one, and waivers."""

from collections.abc import Iterator, Sequence

from sapflow.checks.rule import Finding
from sapflow.checks.rules.run_rules import NARROW_ICC
from sapflow.planner.specs import TrialSpec
from sapflow.report.content import Block, Cell, Column, Paragraph, Row, Table, group, row
from sapflow.report.numbers import counted, listed
from sapflow.report.prose.mentions import grouped
from sapflow.report.view import View

SEVERITIES = {"error": "✕\xa0Error", "warning": "▲\xa0Warning", "note": "Note"}
_IN_FULL = {"error": 3, "warning": 1}  # messages of one rule on the first page
_NAMED = 4


def by_rule(findings: Sequence[Finding]) -> list[list[Finding]]:
    """The gravest first."""
    groups: dict[tuple[str, str], list[Finding]] = {}
    for finding in sorted(findings, key=lambda each: list(SEVERITIES).index(each.severity)):
        groups.setdefault((finding.rule, finding.severity), []).append(finding)
    return list(groups.values())


def headline_findings(findings: Sequence[Finding]) -> tuple[list[tuple[str, str, str]], str]:
    """The severity, label and message of each kind of error and warning; and a sentence on the rest."""
    by_opening: dict[tuple[str, str], tuple[list[str], list[str]]] = {}  # Several rules may share a first sentence.
    for alike in by_rule([each for each in findings if each.severity != "note" and not each.waived]):
        severity, shown = alike[0].severity, _IN_FULL[alike[0].severity]
        messages = [each.message for each in alike[:shown]]
        if rest := alike[shown:]:
            subjects = _subjects(rest, _NAMED)
            messages[-1] += f" There {'is' if len(rest) == 1 else 'are'} {len(rest)} more like it, for {subjects}."
        for message in messages:
            first, stop, more = message.partition(". ")
            rules, sentences = by_opening.setdefault((severity, first + stop), ([], []))
            rules.append(alike[0].rule)
            sentences.append(more)
    lines = [
        (severity, f"{SEVERITIES[severity]} {', '.join(dict.fromkeys(rules))}.", first + " ".join(sentences))
        for (severity, first), (rules, sentences) in by_opening.items()
    ]
    notes = sum(each.severity == "note" and not each.waived for each in findings)
    waived = sum(bool(each.waived) for each in findings)
    others = [counted(count, noun) for count, noun in ((notes, "note"), (waived, "waived finding")) if count]
    held = (f"the fixes{', and ' * bool(others)}" if lines else "") + listed(others)
    rest_of_them = f"The section “Findings” gives {held}."
    return lines, rest_of_them if lines else f"None. {rest_of_them if others else ''}".strip()


def _subjects(findings: Sequence[Finding], most: int | None = None) -> str:
    return listed(dict.fromkeys(f"'{each.subject}'" for each in findings), most=most)


def findings_blocks(plan: TrialSpec, findings: Sequence[Finding]) -> Iterator[Block]:
    if rows := [each for alike in by_rule(findings) for each in _rows(alike)]:
        columns = [Column("Subject", 1), Column("What was found, and the fix", 3.3)]
        yield Table("findings", "Findings, by rule, the gravest first.", columns, rows)
    else:
        yield Paragraph("No rule found anything to report.")
    if plan.waivers:
        waivers = [row(each.rule, each.subject or "All", each.reason) for each in plan.waivers]
        columns = [Column("Rule", 1), Column("Subject", 1), Column("Reason", 3)]
        yield Table("waivers", "Rules that the plan waives. A waiver never changes a verdict.", columns, waivers)


def _rows(alike: list[Finding]) -> Iterator[Row]:
    first, waived = alike[0], " (waived)" if all(each.waived for each in alike) else ""
    yield group(f"{SEVERITIES[first.severity]} {first.rule}: {first.name}{waived}")
    same: dict[tuple[str, str, str | None], list[Finding]] = {}
    for each in alike:
        message, fix = (text.replace(f"'{each.subject}'", "") for text in (each.message, each.fix))
        same.setdefault((message, fix, each.waived), []).append(each)
    for one, *others in same.values():
        likewise = f" Likewise for {_subjects(others)}." if others else ""
        action = f"Waived: {one.waived}" if one.waived else f"Fix: {one.fix}"
        yield row(
            Cell(one.subject, f"Plan, line {one.line}" if one.line else None),
            Cell(one.message + likewise, action, message=True),
        )


def icc_cautions(view: View) -> list[str]:
    """To stand under a table of correlations."""
    doubts = [each for each in view.results.findings if each.rule == NARROW_ICC.code]
    return [
        "▲\xa0" + words.replace("''", listed(dict.fromkeys(view.names.outcome(each.subject) for each in alike)))
        for words, alike in grouped(doubts, lambda each: each.message.replace(f"'{each.subject}'", "''"))
    ]
