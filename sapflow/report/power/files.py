"""The files of `sapflow power`."""

from typing import get_args

from sapflow.report.exports import figure_files
from sapflow.report.power.figures import power_figures
from sapflow.results.sample_size import ChartName, PowerResult, PowerRow
from sapflow.spreadsheet import csv_bytes

NAMES = tuple(f"power-{chart}.{kind}" for chart in get_args(ChartName) for kind in ("svg", "png"))


def power_files(result: PowerResult) -> dict[str, bytes]:
    return {
        "power.json": f"{result.model_dump_json(indent=1)}\n".encode(),
        "power.csv": csv_bytes([PowerRow.model_fields, *(_cells(row) for row in result.rows)]),
        **figure_files(power_figures(result))[0],
    }


def _cells(row: PowerRow) -> list[object]:
    return [" / ".join(value) if key == "schedule" and value else value for key, value in row]
