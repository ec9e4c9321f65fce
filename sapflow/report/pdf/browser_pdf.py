"""A page as a browser prints it, with what WeasyPrint would have added: page numbers, bookmarks and attachments."""

import io
import re
from collections.abc import Mapping
from datetime import datetime

from pypdf import PdfReader, PdfWriter
from pypdf.errors import PyPdfError

from sapflow.report.page import Page, templates
from sapflow.report.pdf.browser import Browser, BrowserFailed

OLDEST = 131  # the first version that prints in a page's margins, where a blind run is marked
# A browser draws glyph 0 for a character that no font has. It names the character, unless that is beyond U+FFFF.
_BOX = re.compile(rb"<(?:[0-9A-F]{4})*?0000(?:[0-9A-F]{4})*> Tj")
_NAMED_BOX = re.compile(rb"/ActualText <FEFF([0-9A-F]{4})> >> BDC[^<]*<0000> Tj")


def browser_pdf(
    browser: Browser, page: Page, html: str, attachments: Mapping[str, bytes], created: datetime
) -> tuple[bytes, set[str], str]:
    """The PDF, the characters that its fonts lack, and the browser's name and version.

    It is printed twice, because the contents list needs the pages on which the sections fell.
    """
    try:
        draft = _printed(browser, page, html, {})
        engine = f"{browser.name} {_version(draft)}"
        starts = _first_pages(draft)
        printed = _printed(browser, page, html, starts) if starts else draft
        if _first_pages(printed) != starts:
            raise BrowserFailed("broke the pages differently each time")
        return _finished(printed, page, attachments, created, engine), _lacking(printed, html), engine
    except PyPdfError as error:
        raise BrowserFailed(f"wrote a PDF that cannot be read ({error})") from None


def _printed(browser: Browser, page: Page, html: str, starts: Mapping[str, int]) -> PdfReader:
    styles = templates().get_template("browser.css").render(page=page, starts=starts, escaped=_escaped)
    # After sapflow's own styles and before a unit's, which so have the last word, as they do in WeasyPrint.
    before, end, after = html.partition("</style>")
    styled = f"{before}{styles}{end}{after}" if end else f"{html}<style>{styles}</style>"
    return PdfReader(io.BytesIO(browser.printed(styled)))


def _escaped(text: str) -> str:
    """For the inside of a CSS string."""
    return "".join(char if char.isalnum() else f"\\{ord(char):06x}" for char in " ".join(text.split()))


def _version(pdf: PdfReader) -> int:
    stated = re.search(r"Skia/PDF m(\d+)", str(pdf.metadata and pdf.metadata.producer))
    if not stated or int(stated[1]) < OLDEST:
        raise BrowserFailed(f"is not Edge, Chrome or Chromium of version {OLDEST} or later")
    return int(stated[1])


def _first_pages(pdf: PdfReader) -> dict[str, int]:
    """The page, counted from 1, of each place that the contents list links to."""
    found = {name.lstrip("/"): pdf.get_destination_page_number(place) for name, place in pdf.named_destinations.items()}
    return {name: index + 1 for name, index in found.items() if index is not None}


def _finished(pdf: PdfReader, page: Page, attachments: Mapping[str, bytes], created: datetime, engine: str) -> bytes:
    writer, starts = PdfWriter(clone_from=pdf), _first_pages(pdf)
    writer.pdf_header = pdf.pdf_header
    for number, section in enumerate(page.sections, 1):
        if section.name in starts:
            writer.add_outline_item(title=f"{number} {section.title}", page_number=starts[section.name] - 1)
    for name, content in attachments.items():
        writer.add_attachment(name, content)
    date = created.strftime("D:%Y%m%d%H%M%SZ")
    writer.add_metadata({"/Creator": "sapflow", "/Producer": engine, "/CreationDate": date, "/ModDate": date})
    buffer = io.BytesIO()
    writer.write(buffer)
    return buffer.getvalue()


def _lacking(pdf: PdfReader, html: str) -> set[str]:
    drawn = b"".join(content.get_data() for each in pdf.pages if (content := each.get_contents()) is not None)
    lacking = {chr(int(code, 16)) for code in _NAMED_BOX.findall(drawn)}
    if (rare := {char for char in html if ord(char) > 0xFFFF}) and _BOX.search(drawn):
        lacking |= rare - {char for each in pdf.pages for char in each.extract_text()}
    return lacking
