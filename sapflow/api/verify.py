"""Run an analysis again, and compare it with its stored results."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from sapflow.api.run import run
from sapflow.errors import SapflowError
from sapflow.plan.lock import read_file
from sapflow.runner.storage import read_results
from sapflow.runner.verification import Verification, compare

if TYPE_CHECKING:
    from pandas import DataFrame


def verify(
    results: str | os.PathLike[str],
    *,
    plan: str | os.PathLike[str] | None = None,
    data: "str | os.PathLike[str] | DataFrame | None" = None,
) -> Verification:
    """Say whether the plan, the data, the software or the results differ from a run's. Nothing is written.

    `results` is the run's folder, or its results.json. Give `plan` or `data` where they have moved.
    """
    path = Path(results)
    stored, folder = read_results(path), path if path.is_dir() else path.parent
    provenance = stored.provenance
    plan_path = plan or _found(folder, provenance.plan_path)
    if plan_path is None:
        raise SapflowError(f"{path}: the plan, {provenance.plan_file}, is not where it was. Give it with --plan.")
    table = _found(folder, provenance.data_path) if data is None else data
    # A plan that has moved may have taken its data along.
    if table is None and not (plan and provenance.data_path and stored.plan.data.path):
        lost = f"are no longer at {provenance.data_path}" if provenance.data_path else "did not come from a known file"
        raise SapflowError(f"{path}: the data {lost}. Give them with --data.")
    listing = folder / "results.csv"
    return compare(stored, run(plan_path, table, blind=stored.blind), read_file(listing) if listing.is_file() else None)


def _found(folder: Path, recorded: str | None) -> Path | None:
    return folder / recorded if recorded and (folder / recorded).is_file() else None
