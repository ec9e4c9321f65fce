"""A page as PDF: through WeasyPrint, or through an installed browser where WeasyPrint cannot load."""

import contextlib
import importlib
import io
import sys
from collections.abc import Mapping
from datetime import datetime
from types import ModuleType

from sapflow.errors import SapflowError
from sapflow.report.glyphs import fonts_lack
from sapflow.report.page import Page

_NO_PANGO = "WeasyPrint cannot load the Pango library"
_PANGO_COMMANDS = {
    "win32": "`pacman -S mingw-w64-x86_64-pango` in MSYS2",
    "darwin": "`brew install pango`",
    "linux": "`apt install libpango-1.0-0 libpangoft2-1.0-0 libharfbuzz-subset0` or `dnf install pango`",
}
_FONT_FIX = (
    "Install a font that has them, such as Noto (on Debian, `apt install fonts-noto-core fonts-noto-cjk`), and write "
    "the PDF again. The HTML file uses its reader's fonts."
)


class NoPdf(SapflowError):
    """PDFs cannot be made on this machine."""


def as_pdf(page: Page, html: str, attachments: Mapping[str, bytes], created: str) -> tuple[bytes, list[str]]:
    """The PDF of a page's `html`, and what the user should know of it.

    Fetches nothing: images must be data URIs. `created`, in ISO 8601, dates the file and its attachments.
    """
    moment = datetime.fromisoformat(created)
    if weasyprint := _weasyprint():
        pdf, lacking = _by_weasyprint(weasyprint, html, attachments, moment)
        remarks = []
    else:
        pdf, lacking, engine = _by_browser(page, html, attachments, moment)
        remarks = [f"The PDF was printed by {engine}, because {_NO_PANGO}. Nothing needs to be installed."]
    return pdf, ([*remarks, fonts_lack(lacking, "the PDF", _FONT_FIX)] if lacking else remarks)


def _weasyprint() -> ModuleType | None:
    advice = io.StringIO()  # WeasyPrint prints its own.
    try:
        with contextlib.redirect_stdout(advice), contextlib.redirect_stderr(advice):
            return importlib.import_module("weasyprint")
    except (OSError, ImportError):
        return None


def _by_weasyprint(
    weasyprint: ModuleType, html: str, attachments: Mapping[str, bytes], moment: datetime
) -> tuple[bytes, set[str]]:
    fetcher = weasyprint.URLFetcher(allowed_protocols={"data"})
    document = weasyprint.HTML(string=html, url_fetcher=fetcher).render()
    document.metadata.created = document.metadata.modified = moment.strftime("%Y-%m-%dT%H:%M:%SZ")
    document.metadata.attachments = [
        weasyprint.Attachment(file_obj=io.BytesIO(content), name=name, created=moment, modified=moment)
        for name, content in attachments.items()
    ]
    pdf: bytes = document.write_pdf()
    return pdf, {chr(code) for font in document.fonts.values() for code in font.missing}


def _by_browser(
    page: Page, html: str, attachments: Mapping[str, bytes], moment: datetime
) -> tuple[bytes, set[str], str]:
    from sapflow.report.pdf.browser import SETTING, BrowserFailed, installed_browsers

    try:
        from sapflow.report.pdf.browser_pdf import browser_pdf
    except ModuleNotFoundError as error:  # in a clone that was updated, and not installed again
        raise NoPdf(f"The PDF was left out, because {error.name} is not installed. Install sapflow again.") from None

    failures = []
    for browser in installed_browsers():
        try:
            return browser_pdf(browser, page, html, attachments, moment)
        except BrowserFailed as failure:
            failures.append(f"{browser.program} {failure}")
    raise NoPdf(
        f"The PDF was left out, because {_NO_PANGO}, and {'; '.join(failures) or 'no browser was found'}. Install "
        f"Edge, Chrome or Chromium, or give the path of one in the environment variable {SETTING}, or install Pango "
        f"with {_PANGO_COMMANDS.get(sys.platform, 'your package manager')}. You can also print the HTML file yourself."
    )
