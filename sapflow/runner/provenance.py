"""What a run was made from, and with."""

import os
import platform
from importlib.metadata import version
from pathlib import Path

from sapflow.clock import timestamp
from sapflow.data.trial import Trial
from sapflow.planner.resolve import Resolved
from sapflow.runner.results import Provenance
from sapflow.version import __version__

_LIBRARIES = ("numpy", "scipy", "pandas")


def provenance(resolved: Resolved, trial: Trial, data: Path | None, out: Path | None) -> Provenance:
    return Provenance(
        created=timestamp(),
        plan_file=resolved.source.path.name,
        plan_sha256=resolved.source.sha256,
        files=list(trial.files),
        seed=resolved.plan.seed,
        versions={"sapflow": __version__, "python": platform.python_version()}
        | {name: version(name) for name in _LIBRARIES},
        platform=f"{platform.system()} {platform.machine()}",
        plan_path=_relative(resolved.source.path, out),
        data_path=_relative(data, out),
    )


def _relative(path: Path | None, folder: Path | None) -> str | None:
    if path is None or folder is None:
        return None
    try:
        return Path(os.path.relpath(path.parent.resolve() / path.name, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return None
