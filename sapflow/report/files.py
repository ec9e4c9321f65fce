"""The files that a report or a plan document is written as."""

import gc
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from sapflow.errors import SapflowError
from sapflow.output import publish
from sapflow.report.branding import Branding, Chosen, load_branding
from sapflow.report.content import Figure, Table
from sapflow.report.exports import figure_files, table_files
from sapflow.report.glyphs import fonts_lack
from sapflow.report.page import Page, as_html
from sapflow.report.pdf.engines import NoPdf, as_pdf
from sapflow.report.report import report_page
from sapflow.results.record import Results
from sapflow.results.storage import results_json

DEFAULT_FORMATS = ("html", "pdf")
PAGE_FORMATS = (*DEFAULT_FORMATS, "docx")
FORMATS = (*PAGE_FORMATS, "figures", "tables")
NAMES = ("report.html", "report.pdf", "figures", "tables")  # The last two are folders.
WORD = "report.docx"  # Not among NAMES: people edit it, so it is not sapflow's to remove.
_NO_WORD = (
    "The Word file was left out, because python-docx is not installed. Run `pip install python-docx`, and write it "
    "again."
)


@dataclass(frozen=True)
class Written:
    """What `render_report` or `document` wrote."""

    paths: list[Path]  # files, and the folders of figures and tables
    problems: list[str]  # what was left out or made another way, and what to do about it
    ok: bool  # there is no error-level finding


@dataclass(frozen=True)
class Rendered:
    files: dict[str, bytes] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    inputs: tuple[Path, ...] = ()  # the unit's files

    def replacing(self, stem: str, formats: Iterable[str]) -> list[str]:
        """The earlier output that gives way to these files. A Word file may hold edits, so only another replaces it."""
        names = [f"{stem}.{each}" if each in PAGE_FORMATS else each for each in formats]
        return [name for name in names if name in self.files or not name.endswith(".docx")]

    def write(
        self,
        folder: Path,
        replaces: Iterable[str],
        ok: bool,
        protect: Iterable[Path] = (),
        beside: dict[str, bytes] | None = None,
    ) -> Written:
        """The files `beside` are written in the same step, and not announced."""
        if not self.files:
            raise SapflowError(" ".join(["Nothing was written.", *self.problems]))
        publish(folder, self.files | (beside or {}), replaces=replaces, protect=[*protect, *self.inputs])
        return Written(
            [folder / name for name in dict.fromkeys(each.split("/")[0] for each in self.files)], self.problems, ok
        )


def report_files(
    results: Results, formats: Collection[str], folder: Path | None, chosen: Chosen | None = None
) -> Rendered:
    """Those of `formats` that are the report's. `folder` is the plan's, where its logo, CSS and templates lie."""
    if not set(formats) & set(FORMATS):
        return Rendered()
    provenance = results.provenance
    branding = load_branding(results.plan.report, folder, chosen)
    attachments = {provenance.plan_file: results.plan_text.encode(), "results.json": results_json(results)}
    return page_files(report_page(results), "report", formats, branding, attachments, provenance.created)


@contextmanager
def _without_collection() -> Iterator[None]:
    """Figures and layout make many small objects that live to the end, so searching them for garbage is wasted time."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


@_without_collection()
def page_files(
    page: Page, stem: str, formats: Collection[str], branding: Branding, attachments: dict[str, bytes], created: str
) -> Rendered:
    files, problems = {}, list(branding.problems)
    if "html" in formats:
        files[f"{stem}.html"] = as_html(page, branding).encode()
    if "pdf" in formats:
        try:
            files[f"{stem}.pdf"], remarks = as_pdf(page, as_html(page, branding, screen=False), attachments, created)
            problems += remarks
        except NoPdf as error:
            problems.append(str(error))
    if "docx" in formats:
        try:
            import docx  # noqa: F401
        except ImportError:
            problems.append(_NO_WORD)
        else:
            from sapflow.report.word.package import as_docx

            files[f"{stem}.docx"], left_out = as_docx(page, branding, created)
            problems += left_out
    if "figures" in formats:
        figures, lacking = figure_files(page.blocks(Figure), page.mark)
        files |= {f"figures/{name}": content for name, content in figures.items()}
        problems += [fonts_lack(lacking, "the PNG files", "Use the SVG files instead.")] if lacking else []
    if "tables" in formats:
        files |= {f"tables/{name}": content for name, content in table_files(page.blocks(Table), page.mark).items()}
    return Rendered(files, problems, branding.inputs)
