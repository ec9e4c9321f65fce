import errno
import itertools
import os
import subprocess
import sys
from pathlib import Path

import pytest

from sapflow.errors import SapflowError
from sapflow.output import publish, write_file
from sapflow.spreadsheet import csv_bytes

OLD = {"results.json": b"old", "report.pdf": b"old", "figures/a.svg": b"old", "tables/b.csv": b"old"}
NEW = {"results.json": b"new", "report.html": b"new", "figures/c.svg": b"new"}
OWN = {"notes.txt": b"mine", "figures/mine.svg": b"mine"}
REPLACES = ("results.json", "report.html", "report.pdf", "figures", "tables")
STEPS = ("replace", "symlink", "link", "fsync", "mkdir", "unlink", "rmdir")

# For each step of a publication in turn, a child publishes into a folder of its own and is killed at that step.
KILLED = f"""
import itertools, os, pathlib, signal, sys
from sapflow.output import publish
assert "numpy" not in sys.modules
os.fsync = lambda descriptor: None
def no_link(*arguments, **options):
    raise OSError("no links here")
if sys.argv[2] == "False":
    os.symlink = no_link
for last in itertools.count():
    folder = pathlib.Path(sys.argv[1], str(last))
    publish(folder, {OLD})
    for name, content in {OWN}.items():
        (folder / name).write_bytes(content)
    if (child := os.fork()) == 0:
        steps = itertools.count()
        def fatal(step):
            return lambda *a, **k: os.kill(os.getpid(), signal.SIGKILL) if next(steps) == last else step(*a, **k)
        for name in {STEPS}:
            setattr(os, name, fatal(getattr(os, name)))
        os.chdir(folder)
        publish(pathlib.Path(), {NEW}, replaces={REPLACES})
        os._exit(0)
    if not os.WIFSIGNALED(os.waitpid(child, 0)[1]):
        break
"""


def visible(folder):
    names = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*") if path.is_file()}
    return {name: path.read_bytes() for name, path in names.items() if ".sapflow" not in name}


def is_tidy(folder):
    return not any(path.is_symlink() or path.name == ".sapflow-writing" for path in folder.rglob("*"))


def earlier_run(folder):
    publish(folder, OLD)
    for name, content in OWN.items():
        (folder / name).write_bytes(content)
    return folder


def test_a_run_replaces_the_earlier_one_and_nothing_else(tmp_path):
    earlier_run(tmp_path).joinpath("results.json").chmod(0o600)
    publish(tmp_path, NEW, replaces=REPLACES)
    assert visible(tmp_path) == NEW | OWN
    assert is_tidy(tmp_path)
    assert not (tmp_path / "tables").exists()
    assert (tmp_path / "results.json").stat().st_mode & 0o777 == 0o600


@pytest.mark.skipif(sys.platform == "win32", reason="It forks.")
@pytest.mark.parametrize("links", [True, False])
def test_a_kill_at_any_step_never_mixes_two_runs(tmp_path, links):
    subprocess.run([sys.executable, "-c", KILLED, str(tmp_path), str(links)], check=True)
    runs, outcomes = (OLD | OWN, NEW | OWN), set()
    for folder in tmp_path.iterdir():
        left = visible(folder)
        assert left in runs if links else any(left.items() <= run.items() for run in runs)
        publish(folder, {})
        assert visible(folder) == left if links else visible(folder) in runs
        assert is_tidy(folder)
        outcomes.add(visible(folder)["results.json"])
    assert outcomes == {b"old", b"new"}


def test_a_full_disk_at_any_step_leaves_one_whole_run(tmp_path, monkeypatch):
    """From some step on, nothing new can be made."""
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)

    def failing(step, steps, first):
        def call(*arguments, **options):
            if next(steps) >= first:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            return step(*arguments, **options)

        return call

    for first in itertools.count():
        folder, steps = earlier_run(tmp_path / str(first)), itertools.count()
        with monkeypatch.context() as patch:
            for owner, name in ((os, "symlink"), (os, "link"), (os, "mkdir"), (Path, "open"), (Path, "touch")):
                patch.setattr(owner, name, failing(getattr(owner, name), steps, first))
            try:
                publish(folder, NEW, replaces=REPLACES)
                break
            except SapflowError as error:
                message = str(error)
        assert "No space left" in message
        assert visible(folder) == OLD | OWN
        assert is_tidy(folder)
    assert first > 10
    assert visible(folder) == NEW | OWN


def test_a_write_that_fails_midway(tmp_path):
    resource = pytest.importorskip("resource")
    earlier_run(tmp_path)
    limit = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limit[1]))
    try:
        with pytest.raises(SapflowError, match="too large"):
            publish(tmp_path, NEW | {"report.pdf": bytes(5000)})
        with pytest.raises(SapflowError, match="too large"):
            write_file(tmp_path / "results.json", bytes(5000))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limit)
    assert visible(tmp_path) == OLD | OWN
    assert sorted(path.name for path in tmp_path.glob(".*")) == []


def test_inputs_are_never_overwritten_or_removed(tmp_path):
    (data := tmp_path / "results.csv").write_bytes(b"data")
    (alias := tmp_path / "trial.csv").symlink_to(data)
    for files, replaces in (({"results.csv": b""}, ()), ({"results.json": b""}, ("results.csv",))):
        with pytest.raises(SapflowError, match="it is an input"):
            publish(tmp_path, files, replaces=replaces, protect=[alias])
    with pytest.raises(SapflowError, match="it is an input"):
        write_file(alias, b"", protect=[data])
    assert visible(tmp_path) == {"results.csv": b"data", "trial.csv": b"data"}


def test_places_that_cannot_be_written(tmp_path):
    (tmp_path / "file").touch()
    (tmp_path / "results.json").mkdir()
    for folder, files in ((tmp_path / "file", NEW), (tmp_path, NEW), (tmp_path, {"../outside": b""})):
        with pytest.raises(SapflowError, match="Cannot write"):
            publish(folder, files)


def test_an_edited_list_removes_nothing_outside_its_folder(tmp_path):
    earlier_run(tmp_path).joinpath("figures/.sapflow-files").write_text("../notes.txt\n")
    with pytest.raises(SapflowError):
        publish(tmp_path, NEW, replaces=REPLACES)
    assert visible(tmp_path) == OLD | OWN


def test_formulas_are_harmless_and_numbers_stay_numbers():
    rows = [["=1+1", "+A1", "-2+3", "@x", " =1", "\tx"], [-1.5, "-1.5", None, 'a,"b"', "x=1"]]
    assert csv_bytes(rows) == b"'=1+1,'+A1,'-2+3,'@x,' =1,'\tx\r\n" + b'-1.5,-1.5,,"a,""b""",x=1\r\n'
    assert csv_bytes([["é"]]).decode("utf-8-sig") == "é\r\n"
