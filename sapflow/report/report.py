"""The statistical report: its sections, in order."""

from collections.abc import Iterable
from dataclasses import replace

from sapflow.report.content import Block, Figure, Listing, Section, under
from sapflow.report.figures.graph import graph_figures
from sapflow.report.legible import legible
from sapflow.report.page import Page
from sapflow.report.prose.results import results_paragraphs
from sapflow.report.sections.alignment import alignment_blocks
from sapflow.report.sections.cluster_size import cluster_size_blocks
from sapflow.report.sections.consort import consort_blocks
from sapflow.report.sections.estimands import estimand_blocks
from sapflow.report.sections.findings import findings_blocks
from sapflow.report.sections.methods import methods_blocks
from sapflow.report.sections.model_checks import model_check_blocks
from sapflow.report.sections.provenance import moment, provenance_blocks
from sapflow.report.sections.registration import registration_blocks
from sapflow.report.sections.results.estimates import comparisons
from sapflow.report.sections.results.further import further_blocks
from sapflow.report.sections.results.main_table import main_table
from sapflow.report.sections.results.several_arms import estimates_blocks
from sapflow.report.sections.sample_size import sample_size_blocks
from sapflow.report.sections.summary import summary
from sapflow.report.sections.trial.participants import participants_blocks
from sapflow.report.view import View, mark
from sapflow.results.record import Results


def report_page(results: Results) -> Page:
    view, provenance, locked = View(results), results.provenance, results.registration
    main = under("Main results", [*results_paragraphs(view), *main_table(view.names, view)])
    contents: dict[str, tuple[str, Iterable[Block]]] = {
        "estimands": ("Estimands", estimand_blocks(view.names)),
        "participants": ("Clusters and participants", participants_blocks(view)),
        "results": ("Results", [*main, *estimates_blocks(view), *further_blocks(view)]),
        "alignment": ("Alignment", alignment_blocks(view)),
        "cluster-size": ("Informative cluster size", cluster_size_blocks(view)),
        "sample-size": ("Sample size", sample_size_blocks(view)),
        "findings": ("Findings", findings_blocks(view.plan, results.findings)),
        "registration": ("Pre-registration", registration_blocks(view.names, locked) if locked else ()),
        "methods": ("Methods", methods_blocks(view)),
        "model-checks": ("Appendix: model checks", model_check_blocks(view)),
        "consort": ("Appendix: CONSORT items", ()),  # It cites the others, so it is filled last.
        "graph": ("Steps of the analysis", graph_figures(results.graph)),
        "plan": ("The plan", [Listing(results.plan_text)]),
        "provenance": ("Provenance", provenance_blocks(provenance)),
    }
    sections = [Section(name, title, list(map(legible, blocks))) for name, (title, blocks) in contents.items()]
    checklist = list(consort_blocks(view.plan, Page(results.title, "", sections)))
    sections = [replace(each, blocks=checklist) if each.name == "consort" else each for each in sections]
    forests = [
        each
        for section in sections
        for each in section.blocks
        if isinstance(each, Figure) and each.name.startswith("forest")
    ]
    return Page(
        results.title,
        "Statistical report",
        [section for section in sections if section.blocks],
        footer=f"Run {moment(provenance.created)} with sapflow {provenance.versions.get('sapflow', '')}",
        mark=mark(results),
        paper=results.plan.report.paper,
        template="report.html",
        context={"summary": summary(view, forests if len(comparisons(view.names)) == 1 else [])},
    )
