"""Write a plan as a script for other software."""

import os
from pathlib import Path

from sapflow.data.loading import load_trial
from sapflow.errors import SapflowError
from sapflow.exporting.reading import Files
from sapflow.exporting.script import r_script
from sapflow.exporting.syntax import NotExpressed
from sapflow.output import path_from, write_file
from sapflow.planner.resolve import read_plan
from sapflow.runner.provenance import input_files


def export(
    plan: str | os.PathLike[str], *, out: str | os.PathLike[str], data: str | os.PathLike[str] | None = None
) -> Path:
    """Write analysis.R into the folder `out`, and return its path. Its comments name what it cannot express."""
    return export_to_r(plan, Path(out), None if data is None else Path(data))[0]


def export_to_r(plan: str | os.PathLike[str], out: Path, data: Path | None = None) -> tuple[Path, list[str]]:
    """Returns the script's path, and the estimators that it cannot express.

    Data that exist are read, to see how their files are written. Nothing is estimated.
    """
    resolved = read_plan(Path(plan))
    if not resolved.plan.estimators:
        raise SapflowError(f"{plan}: there is nothing to export. Declare `estimands` and their `estimators`.")
    inputs = input_files(resolved, data)
    if "data" not in inputs:
        raise SapflowError(f"{plan} names no file of data. Add `data: {{path: FILE}}`, or give --data.")
    trial = load_trial(resolved, data) if data or all(path.exists() for path in inputs.values()) else None
    paths = {role: path_from(out, path) for role, path in inputs.items()}
    files = Files(paths, {each.role: each for each in trial.files} if trial else {})
    try:
        script, left_empty = r_script(resolved.spec, files, trial.findings if trial else ())
    except NotExpressed as reason:
        raise SapflowError(f"{plan} cannot be written in R: {reason}. Save the data plainly, as CSV.") from None
    write_file(out / "analysis.R", script.encode(), protect=[resolved.source.path, *inputs.values()])
    return out / "analysis.R", left_empty
