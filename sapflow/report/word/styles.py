"""The document's styles and numbering: those of `styles.xml`, and a unit's own in their place."""

from importlib.resources import files

from docx.document import Document
from docx.oxml import parse_xml
from docx.oxml.ns import qn

from sapflow.report.word.markup import Element, element

_SECTIONS = 1  # the list that numbers the sections
_ID, _TYPE, _DEFAULT, _VALUE = qn("w:styleId"), qn("w:type"), qn("w:default"), qn("w:val")


def set_styles(document: Document, reference: bytes | None) -> None:
    """`reference` is what `reference.styles_of` kept of a unit's document."""
    styles = parse_xml((files(__package__) / "styles.xml").read_bytes())
    if reference:
        _adopt(styles, parse_xml(reference))
    document.styles.element[:] = list(styles)
    _number_sections(document)


def line_numbers(document: Document) -> int:
    """A new list that counts from 1, for the lines of a listing."""
    look = element("rPr", element("color", val="566270"))
    return _new_list(document, None, element("lvlJc", val="right"), _indent(560, 160), look)


def _adopt(styles: Element, theirs: Element) -> None:
    """A style is known by its name: Word translates its identifier, which is `berschrift1` in German."""
    if (defaults := theirs.find(qn("w:docDefaults"))) is not None:
        styles.replace(styles.find(qn("w:docDefaults")), defaults)
    ours = {_name(each): each for each in styles.findall(qn("w:style"))}
    adopted, identifiers = {}, {}
    for n, style in enumerate(theirs.findall(qn("w:style"))):
        name = _name(style)
        own = ours.get(name)
        if not name or name in adopted or (own is not None and own.get(_TYPE) != style.get(_TYPE)):
            continue
        adopted[name] = style
        identifiers[style.get(_ID)] = f"Unit{n}" if own is None else own.get(_ID)
        style.set(_ID, identifiers[style.get(_ID)])
        style.attrib.pop(_DEFAULT, None)
        if own is None:
            styles.append(style)
            continue
        if own.get(_DEFAULT):
            style.set(_DEFAULT, "1")
        styles.replace(own, style)
    for style in adopted.values():
        for link in list(style.iterchildren(qn("w:basedOn"), qn("w:next"), qn("w:link"))):
            if link.get(_VALUE) in identifiers:
                link.set(_VALUE, identifiers[link.get(_VALUE)])
            else:
                style.remove(link)


def _name(style: Element) -> str:
    return "".join(style.xpath("w:name/@w:val")).casefold()


def _number_sections(document: Document) -> None:
    """Heading 1 has the numbers, and the styles that are based on it do not."""
    document.part.numbering_part.element[:] = []
    _new_list(document, element("pStyle", val="Heading1"), element("lvlJc", val="left"), _indent(560, 560))
    for style in document.styles.element.xpath("w:style[@w:styleId='Heading1' or w:basedOn/@w:val='Heading1']"):
        number = _SECTIONS if style.get(_ID) == "Heading1" else 0
        style.get_or_add_pPr().get_or_add_numPr().get_or_add_numId().val = number


def _new_list(document: Document, style: Element | None, *looks: Element) -> int:
    lists = document.part.numbering_part.element
    number: int = len(lists.findall(qn("w:num"))) + 1
    counting = [element("start", val=1), element("numFmt", val="decimal"), style, element("lvlText", val="%1")]
    lists.insert(number - 1, element("abstractNum", element("lvl", *counting, *looks, ilvl=0), abstractNumId=number))
    lists.append(element("num", element("abstractNumId", val=number), numId=number))
    return number


def _indent(left: int, hanging: int) -> Element:
    return element("pPr", element("ind", left=left, hanging=hanging))
