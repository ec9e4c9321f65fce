"""The methods in prose: the flow, uptake and harms."""

from collections.abc import Iterator

from sapflow.plan.schema.reporting import StageName
from sapflow.report.content import Paragraph
from sapflow.report.numbers import listed
from sapflow.report.prose.writer import Writer

_STAGES: dict[StageName, str] = {
    "screening": "were screened",
    "recruitment": "were recruited",
    "intervention": "received the intervention",
    "follow_up": "completed follow-up",
}


def uptake(w: Writer) -> Iterator[Paragraph]:
    if names := w.plan.tables.uptake:
        by = w.plan.design.randomised_to + " and period" * bool(w.plan.design.period)
        yield Paragraph(f"Uptake ({w.names.covariate_list(names)}) {w.was} described by {by}.")


def stated_counts(w: Writer) -> Iterator[Paragraph]:
    if stated := [
        f"{level} {'that' if level == 'clusters' else 'who'} {_STAGES[stage]}"
        for level, stage, _ in w.plan.flow.from_counts()
    ]:
        yield Paragraph(
            f"The numbers of {', and of '.join(stated)} were supplied as totals, and checked against the data."
        )


def harms(w: Writer) -> Iterator[Paragraph]:
    if names := w.plan.tables.harms:
        period = w.plan.design.period
        by = "the condition at the time" if w.plan.design.kind.switches else "allocated arm"
        by += " over the periods after baseline" if period and period.baseline else ""
        counts = any(w.plan.outcomes[name].type == "count" for name in names)
        yield Paragraph(
            f"Harms ({listed(map(w.names.outcome, names))}) {w.were} tabulated by {by}, without tests, as "
            f"the participants affected out of those with a record{', and as numbers of events' * counts}."
        )


def described(w: Writer) -> Iterator[Paragraph]:
    if parts := [each.text for each in (*stated_counts(w), *uptake(w), *harms(w))]:
        yield Paragraph(" ".join(parts))
