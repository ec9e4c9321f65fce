"""The files of `sapflow simulate`."""

from collections.abc import Iterator

from sapflow.report.content import Paragraph, Section, numbered
from sapflow.report.figures.drawing import as_svg
from sapflow.report.page import Page, as_html
from sapflow.report.simulation.figures import simulation_figures
from sapflow.report.simulation.tables import reading_guide, scenario_blocks, scenario_title
from sapflow.simulation.records import Performance, SimulationResult
from sapflow.spreadsheet import csv_bytes

FIGURES = "simulation-figures"
_MEASURES = ("bias", "empirical_se", "average_se", "coverage", "rejection", "shown", "failures")
_COLUMNS = (
    *("scenario", "kind", "name", "estimand", "alignment", "scale", "true_value", "mean_estimate", "completed"),
    *(f"{measure}{suffix}" for measure in _MEASURES for suffix in ("", "_mcse")),
)


def simulation_files(result: SimulationResult) -> dict[str, bytes]:
    figures = list(simulation_figures(result))
    words = [*map(Paragraph, result.summary or ()), Paragraph(reading_guide(result))]
    words += [Paragraph(note, style="note") for note in result.notes]
    sections = [Section("overview", "Overview", [*words, *figures])] + [
        Section(numbered("scenario", position), scenario_title(name, each), list(scenario_blocks(each, position)))
        for position, (name, each) in enumerate(result.scenarios.items())
    ]
    footer = f"sapflow {result.versions['sapflow']}; plan {result.plan_sha256[:12]}"
    return {
        "simulation.json": f"{result.model_dump_json(indent=1)}\n".encode(),
        "simulation.csv": csv_bytes([_COLUMNS, *([row.get(key) for key in _COLUMNS] for row in _rows(result))]),
        "simulation.html": as_html(Page(result.title, "Simulation study", sections, footer)).encode(),
        **{f"{FIGURES}/{figure.name}.svg": as_svg(figure.drawing) for figure in figures},
    }


def _rows(result: SimulationResult) -> Iterator[dict[str, object]]:
    for scenario, each in result.scenarios.items():
        for name, estimator in each.estimators.items():
            truth = each.estimands[estimator.estimand].value
            yield _flat(estimator) | {"scenario": scenario, "kind": "estimator", "name": name, "true_value": truth}
        for name, diagnostic in each.diagnostics.items():
            yield _flat(diagnostic) | {"scenario": scenario, "kind": "diagnostic", "name": name}


def _flat(performance: Performance) -> dict[str, object]:
    row = dict(performance)
    for key in _MEASURES:
        if measure := row.get(key):
            row |= {key: measure.value, f"{key}_mcse": measure.mcse}
    return row
