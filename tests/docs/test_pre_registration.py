"""The walk-through in the manual, run as it is written."""

import re
import shlex
from pathlib import Path

from sapflow.cli.main import main

PAGE = Path(__file__).parents[2] / "docs" / "pre-registration.md"


def edit(plan, patch):
    lines = patch.splitlines(keepends=True)
    before, after = ("".join(line[1:] for line in lines if line[0] in (" ", sign)) for sign in "-+")
    text = plan.read_text()
    assert text.count(before) == 1
    plan.write_text(text.replace(before, after))


def commands(block):
    """Each command, with the lines that it is shown to print and the status that it is shown to give."""
    for command, printed, status in re.findall(r"\$ (.*)\n((?:[^$].*\n)*)(?:\$ echo \$\?\n(\d)\n)?", block):
        yield shlex.split(command), [line for line in printed.splitlines() if line != "..."], int(status or 0)


def test_the_walk_through_does_what_the_manual_shows(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    walk = PAGE.read_text().split("\n## ")[1]
    called = []
    for language, block in re.findall(r"```(\w+)\n(.*?)```", walk, re.DOTALL):
        if language == "yaml":
            Path("sap.yaml").write_text(block)
        elif language == "diff":
            edit(Path("sap.yaml"), block)
        for (program, *arguments), shown, status in commands(block) if language == "console" else ():
            if program == "cd":
                monkeypatch.chdir(*arguments)
                continue
            assert (program, main(arguments)) == ("sapflow", status)
            printed = capsys.readouterr().out.splitlines()
            assert [line for line in printed if line in shown] == shown
            called.append(arguments[0])
    assert called == ["init", "check", "check", "lock", "run", "diff", "lock", "check", "run", "verify"]
    assert "post hoc" in Path("results/report.html").read_text().lower()
