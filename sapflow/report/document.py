"""The plan as a statistical analysis plan document, under the headings of Gamble et al. (2017)."""

from collections.abc import Iterator

from sapflow.checks.review import Review
from sapflow.planner.resolve import Resolved
from sapflow.report.content import Block, Listing, Paragraph, Section, under
from sapflow.report.legible import legible
from sapflow.report.page import Page
from sapflow.report.power.figures import power_figures
from sapflow.report.prose import derivations, design, estimators, further, sources, tables
from sapflow.report.prose.names import Names
from sapflow.report.prose.writer import Writer
from sapflow.report.sections.administration import administration_blocks, free_text
from sapflow.report.sections.alignment import planned_alignment
from sapflow.report.sections.cover import cover
from sapflow.report.sections.estimands import estimand_blocks
from sapflow.report.sections.findings import findings_blocks
from sapflow.report.sections.flow.chart import planned_flow
from sapflow.report.sections.sample_size import calculation
from sapflow.report.sections.shells import shell_tables
from sapflow.report.sections.trial.periods import planned_design
from sapflow.report.view import DRAFT
from sapflow.results.sample_size import PowerResult
from sapflow.version import __version__


def document_page(
    resolved: Resolved, review: Review, power: PowerResult | None, fingerprint: str | None, created: str
) -> Page:
    plan, names = resolved.spec, Names(resolved.spec)
    w = Writer(names, future=True)
    contents = {
        "administration": ("Administrative information", administration_blocks(plan, review.registration, fingerprint)),
        "introduction": ("Introduction", _introduction(w)),
        "study-methods": ("Study methods", _study_methods(w, power)),
        "principles": ("Statistical principles", _principles(w)),
        "population": ("Trial population", _population(w)),
        "analysis": ("Analysis", _analysis(w, resolved)),
        "empty-tables": ("Empty tables", shell_tables(names)),
        "findings": ("Findings", findings_blocks(plan, review.findings)),
        "plan": ("The plan’s file", iter([Listing(resolved.source.text)])),
    }
    identity = f"Fingerprint {fingerprint[:12]}…" if fingerprint else "Draft, with no fingerprint"
    return Page(
        plan.title,
        "Statistical analysis plan",
        [Section(name, title, list(map(legible, blocks))) for name, (title, blocks) in contents.items()],
        footer=f"{identity}; written {created[:10]} with sapflow {__version__}",
        mark=DRAFT if resolved.plan.draft else None,
        paper=plan.report.paper,
        template="document.html",
        context={"summary": cover(names, review)},
    )


def _introduction(w: Writer) -> Iterator[Block]:
    text = w.plan.document
    yield Paragraph(
        f"The headings follow the guideline for statistical analysis plans of Gamble et al.{w.cite('gamble')}."
    )
    yield from under("Background and rationale", free_text(text.background, required=True))
    yield from under("Objectives", [*free_text(text.objectives), *design.estimands(w)])


def _study_methods(w: Writer, power: PowerResult | None) -> Iterator[Block]:
    text = w.plan.document
    yield from under("Trial design", [*design.design(w), *planned_design(w.names), *free_text(text.design)])
    yield from under("Randomisation", [*design.randomisation(w), *free_text(text.randomisation)])
    size: list[Block] = list(free_text(text.sample_size, required=not power))
    if power:
        size = [*calculation(power, w), *size, *power_figures(power)]
    yield from under("Sample size", size)
    yield from under("Framework", design.framework(w))
    yield from under("Interim analyses and stopping guidance", free_text(text.interim_analyses, required=True))
    yield from under("Timing of the final analysis", free_text(text.final_analysis, required=True))
    yield from under("Timing of outcome assessments", free_text(text.outcome_timing, required=True))


def _principles(w: Writer) -> Iterator[Block]:
    yield from under("Confidence intervals and p-values", design.levels(w))
    yield from under(
        "Adherence and protocol deviations", [*free_text(w.plan.document.adherence, required=True), *tables.uptake(w)]
    )
    yield from under("Records and their sources", sources.files(w))
    yield from under("Analysis populations", design.populations(w))


def _population(w: Writer) -> Iterator[Block]:
    text = w.plan.document
    yield from under("Screening data", free_text(text.screening, required=True))
    yield from under("Eligibility", free_text(text.eligibility, required=True))
    yield from under("Recruitment", [*free_text(text.recruitment), planned_flow(w.names)])
    yield from under("Withdrawal and follow-up", free_text(text.withdrawal, required=True))
    yield from under("Baseline characteristics", design.description(w))


def _analysis(w: Writer, resolved: Resolved) -> Iterator[Block]:
    text = w.plan.document
    yield from under("Outcome definitions", design.outcomes(w))
    yield from under("Derived variables", [*derivations.derived_covariates(w), *derivations.scale_items(w)])
    yield from under("Estimands", estimand_blocks(w.names))
    methods = [*estimators.estimators(w), *further.randomisation_inference(w), *further.subgroups(w)]
    yield from under("Analysis methods", [*methods, *planned_alignment(w.names)])
    yield from under("Missing data", further.missing_data(w))
    additional = [*further.cluster_size(w), *further.companions(w, resolved.companions)]
    yield from under("Additional analyses", [*additional, *free_text(text.additional_analyses)])
    yield from under("Harms", [*tables.harms(w), *free_text(text.harms, required=not w.plan.tables.harms)])
    yield from under(
        "Statistical software",
        [Paragraph(f"Analyses will be run in sapflow, from this plan’s file, with seed {w.plan.seed}.")],
    )
    yield from under("References", [*w.references(), *free_text(text.references)])
