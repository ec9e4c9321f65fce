"""The Word file as a whole: its paper, header and footer, properties and bytes."""

import base64
import io
import zipfile
from datetime import datetime

import docx
from docx.document import Document
from docx.enum.section import WD_ORIENTATION
from docx.opc.constants import RELATIONSHIP_TYPE as PART
from docx.section import Section
from docx.shared import Mm, Pt
from PIL import Image

from sapflow.report.branding import Branding
from sapflow.report.figures.text import wrap
from sapflow.report.glyphs import fonts_lack
from sapflow.report.page import Page
from sapflow.report.word import front
from sapflow.report.word.body import Body
from sapflow.report.word.markup import TWIPS, Element, element, field, paragraph, plain, run, tab
from sapflow.report.word.styles import set_styles

_PAPER = {"A4": (Mm(210), Mm(297)), "Letter": (Pt(612), Pt(792))}
_SIDE, _TOP, _BOTTOM, _EDGE = Mm(18), Mm(21), Mm(19), Mm(10)
_KEPT = (PART.OFFICE_DOCUMENT, PART.CORE_PROPERTIES, PART.STYLES, PART.SETTINGS, PART.NUMBERING)
_SVG_LOGO = "The logo was left out of the Word file, which needs a PNG or JPEG image. Pass one with --logo."
_FIGURES_FIX = "Write `--format figures`, and put the SVG files in their place."


def as_docx(page: Page, branding: Branding, created: str) -> tuple[bytes, list[str]]:
    """The file, and what had to be left out of it. `created`, in ISO 8601, dates it."""
    document = _blank()
    set_styles(document, branding.reference_docx)
    _describe(document, page, datetime.fromisoformat(created))
    body = Body(document, page, *_text_area(page.paper, landscape=False))
    logo = _logo(branding.logo)
    parts = list(front.title(body, logo))
    if summary := page.context.get("summary"):
        parts += front.first_page(body, summary)
    full = bool(summary and not summary.holds_contents)  # Then the contents open the second page.
    parts += front.contents(page, new_page=full)
    turns = [False]  # whether each of Word's sections is in landscape
    for number, section in enumerate(page.sections, 1):
        heading = [front.section_heading(number, section.title, new_page=number == 1 and not full)]
        for landscape, blocks in section.runs or [(False, [])]:
            if landscape != turns[-1]:
                parts[-1].pPr.append(element("sectPr"))  # The last paragraph of a section holds its settings.
                turns.append(landscape)
                body.width, body.height = _text_area(page.paper, landscape)
            parts += [*heading, *(part for block in blocks for part in body.block(block))]
            heading = []
    document.element.body[:0] = parts
    for own, landscape in zip(document.sections, turns, strict=True):
        _set_paper(own, page.paper, landscape)
        _set_header_and_footer(own, page, _text_area(page.paper, landscape)[0])
    problems = [_SVG_LOGO] if branding.logo and not logo else []
    problems += [fonts_lack(body.lacking, "the Word file’s figures", _FIGURES_FIX)] if body.lacking else []
    return _saved(document), problems


def _blank() -> Document:
    """Without the thumbnail, theme and old settings that python-docx starts from."""
    document = docx.Document()
    for relationships in (document.part.package.rels, document.part.rels):
        for key in [key for key, each in relationships.items() if each.reltype not in _KEPT]:
            del relationships[key]
    mode = element("compatSetting", name="compatibilityMode", uri="http://schemas.microsoft.com/office/word", val=15)
    document.settings.element[:] = [element("compat", mode)]
    return document


def _describe(document: Document, page: Page, created: datetime) -> None:
    about = document.core_properties
    about.title, about.subject = plain(page.title)[:255], page.kind
    about.author = about.last_modified_by = "sapflow"
    about.comments, about.content_status, about.language = page.footer[:255], page.mark or "", "en-GB"
    about.created = about.modified = created


def _text_area(paper: str, landscape: bool) -> tuple[float, float]:
    """Its width and height, in points."""
    width, height = _PAPER[paper][:: -1 if landscape else 1]
    return width.pt - 2 * _SIDE.pt, height.pt - _TOP.pt - _BOTTOM.pt


def _set_paper(section: Section, paper: str, landscape: bool) -> None:
    section.page_width, section.page_height = _PAPER[paper][:: -1 if landscape else 1]
    section.orientation = WD_ORIENTATION.LANDSCAPE if landscape else WD_ORIENTATION.PORTRAIT
    section.gutter = Mm(0)
    section.left_margin = section.right_margin = _SIDE
    section.top_margin, section.bottom_margin = _TOP, _BOTTOM
    section.header_distance = section.footer_distance = _EDGE


def _set_header_and_footer(section: Section, page: Page, width: float) -> None:
    def line(style: str, left: str, *right: Element) -> Element:
        stop = element("tabs", element("tab", val="right", pos=int(width * TWIPS)))
        return paragraph(style, run(left), tab(), *right, layout=stop)

    first, *rest = wrap(page.title, 0.7 * width, most=2)
    title = first + "…" * bool(rest)
    header = [line("Header", title, run(page.kind))]
    footer = [line("Footer", page.footer, run("Page "), *field("PAGE", "1"), run(" of "), *field("NUMPAGES", "1"))]
    section.header.is_linked_to_previous = section.footer.is_linked_to_previous = False
    section.header.part.element[:] = [*header, _mark(page.mark)] if page.mark else header
    section.footer.part.element[:] = footer


def _mark(text: str) -> Element:
    """Its look is its own, so that no reference document can make it faint."""
    words = run(text, bold=True)
    words.rPr.extend([element("color", val="FFFFFF"), element("sz", val=18), _dark()])
    made = paragraph("Header", words, layout=_dark())
    made.pPr.extend([element("spacing", before=60, after=120, line=240, lineRule="auto"), element("jc", val="center")])
    return made


def _dark() -> Element:
    return element("shd", val="clear", color="auto", fill="1C2530")


def _logo(uri: str | None) -> bytes | None:
    """As a PNG, since python-docx does not read every JPEG. None for an SVG."""
    if not uri or uri.startswith("data:image/svg"):
        return None
    file = io.BytesIO()
    with Image.open(io.BytesIO(base64.b64decode(uri.partition(",")[2]))) as image:
        image.thumbnail((1200, 1200))
        image.convert("RGBA").save(file, "PNG", icc_profile=None)
    return file.getvalue()


def _saved(document: Document) -> bytes:
    """python-docx dates each part by the clock. Here they all have the earliest date that a zip file holds."""
    dated, undated = io.BytesIO(), io.BytesIO()
    document.save(dated)
    with zipfile.ZipFile(dated) as source, zipfile.ZipFile(undated, "w") as target:
        for name in source.namelist():
            target.writestr(zipfile.ZipInfo(name), source.read(name), zipfile.ZIP_DEFLATED)
    return undated.getvalue()
