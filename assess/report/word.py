"""report.docx: the same page, with Word's own headings, tables, captions and numbering."""

import base64
import io
import re
from collections.abc import Iterator
from typing import Any
from xml.sax.saxutils import escape
from zipfile import ZIP_DEFLATED, ZIP_STORED, ZipFile, ZipInfo

import docx
import lxml.html
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from docx.shared import Mm, Pt

A4, MARGIN, TEXT_WIDTH = (210, 297), 18, 174  # in mm
STYLES = {
    "h1": "Title",
    "h2": "Heading1",
    "h3": "Heading2",
    "p": "Normal",
    "li": "ListBullet",
    "pre": "MacroText",
}
SIZES = {"Normal": 10, "Title": 18, "Caption": 8.5, "macro": 8}  # in points
SHADES = {"warn": "FDF0D0", "fail": "F8D9C4", "advised": "EEF5FA"}
SHADES |= {"shade-1": "E6F1F8", "shade-2": "C4DFF0", "shade-3": "9CCAE6"}
NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def _run(text: str, look: str = "") -> str:
    """Whatever a user wrote, it is only ever the text of a run."""
    return f'<w:r><w:rPr>{look}</w:rPr><w:t xml:space="preserve">{escape(text)}</w:t></w:r>'


def _field(instruction: str, shown: str) -> str:
    return f'<w:fldSimple w:instr="{instruction}">{_run(shown)}</w:fldSimple>'


def _runs(element: Any, look: str = "") -> Iterator[str]:
    if "number" in element.classes:  # Word renumbers these when the caption is pasted elsewhere
        word, number = element.text.rstrip(".").split()
        yield from (_run(f"{word} "), _field(f"SEQ {word} \\* ARABIC", number), _run("."))
        return
    if element.tag in ("strong", "b", "th") or "headline" in element.classes:
        look = look if "<w:b/>" in look else f"<w:b/>{look}"
    if element.tag == "br" or "basis" in element.classes:
        yield "<w:r><w:br/></w:r>"
    yield _run(re.sub(r"\s+", " ", element.text or ""), look)
    for child in element:
        yield from _runs(child, look)
        yield _run(re.sub(r"\s+", " ", child.tail or ""), look)


def _shading(*elements: Any) -> str:
    fills = [SHADES[name] for element in elements for name in element.classes if name in SHADES]
    return f'<w:shd w:val="clear" w:color="auto" w:fill="{fills[0]}"/>' if fills else ""


def _paragraph(runs: str, style: str, layout: str = "") -> str:
    return f'<w:p {nsdecls("w")}><w:pPr><w:pStyle w:val="{style}"/>{layout}</w:pPr>{runs}</w:p>'


def _cell(cell: Any, width: int) -> str:
    side = "left" if cell.getprevious() is None or "text" in cell.classes else "right"
    text = "".join(_runs(cell, '<w:sz w:val="15"/>'))
    return (
        f'<w:tc><w:tcPr><w:tcW w:w="{width}" w:type="dxa"/><w:gridSpan w:val="{int(cell.get("colspan", 1))}"/>'
        f"{_shading(cell, cell.getparent())}</w:tcPr>"
        f'<w:p><w:pPr><w:spacing w:after="0"/><w:jc w:val="{side}"/></w:pPr>{text}</w:p></w:tc>'
    )


def _widths(rows: list[Any]) -> list[int]:
    """In twentieths of a point: by each column's longest word, and more for one of sentences."""
    columns = zip(*(row for row in rows if len(row) == len(rows[0])), strict=True)
    needs = []
    for heading, *cells in ([cell.text_content().strip() for cell in column] for column in columns):
        longest_word = max(map(len, " ".join([heading, *cells]).split()), default=0)
        needs.append(2 + max(min(longest_word, 24), min(max(map(len, cells), default=0), 150) ** 0.85))
    return [round(Mm(TEXT_WIDTH).twips * need / sum(needs)) for need in needs]


def _table(table: Any) -> str:
    """As XML, since python-docx takes seconds over a few thousand cells."""
    widths, lines = _widths(rows := table.findall(".//tr")), []
    for row in rows:
        heading = "<w:tblHeader/>" * (row is rows[0])
        cells = "".join(
            _cell(cell, sum(widths) if cell.get("colspan") else width)
            for cell, width in zip(row, widths, strict=False)
        )
        lines.append(f"<w:tr><w:trPr><w:cantSplit/>{heading}</w:trPr>{cells}</w:tr>")
    grid = "".join(f'<w:gridCol w:w="{width}"/>' for width in widths)
    layout = '<w:tblStyle w:val="TableGrid"/><w:tblLayout w:type="fixed"/>'
    layout += '<w:tblCellMar><w:left w:w="40" w:type="dxa"/><w:right w:w="40" w:type="dxa"/></w:tblCellMar>'
    return f"<w:tbl {nsdecls('w')}><w:tblPr>{layout}</w:tblPr><w:tblGrid>{grid}</w:tblGrid>{''.join(lines)}</w:tbl>"


def _blocks(element: Any) -> Iterator[str | bytes]:
    """Paragraphs and tables as XML, and pictures as PNG."""
    tag, around = element.tag, list(element.iterancestors())
    if tag == "img":
        yield base64.b64decode(element.get("src").partition(",")[2])
    elif tag == "table":
        yield from (
            _paragraph("".join(_runs(each)), "Caption", "<w:keepNext/>")
            for each in element.findall("caption")
        )
        yield from (
            _table(element),
            _paragraph("", "Normal", '<w:spacing w:after="0" w:line="120" w:lineRule="exact"/>'),
        )
    elif tag == "figcaption":
        yield _paragraph("".join(_runs(element)), "Caption")
    elif tag == "pre":
        yield _paragraph(
            "<w:r><w:br/></w:r>".join(map(_run, element.text_content().splitlines())), STYLES[tag]
        )
    elif tag == "nav":
        yield _paragraph(_run("Contents"), "TOCHeading", "<w:pageBreakBefore/>")
        yield from (_paragraph(_run(link.text_content()), "List") for link in element.findall("ul/li/a"))
    elif tag in STYLES:
        style = "ListContinue" if "equations" in around[0].classes else STYLES[tag]
        is_small = tag != "h1" and any("sheet" in each.classes for each in around)  # to keep to one page
        yield _paragraph("".join(_runs(element, '<w:sz w:val="16"/>' * is_small)), style, _shading(*around))
    elif tag != "script" and "on-screen" not in element.classes:
        for child in element.iterchildren("*"):
            yield from _blocks(child)


def _blank() -> Any:
    document = docx.Document()
    [page] = document.sections
    page.page_width, page.page_height = map(Mm, A4)
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Mm(MARGIN)
    page.footer.paragraphs[0]._p.addnext(parse_xml(_paragraph(_field("PAGE", "1"), "Footer")))
    for name, size in SIZES.items():
        document.styles[name].font.size = Pt(size)
    document.styles["Normal"].font.name = "Calibri"
    document.styles["Normal"].paragraph_format.space_after = Pt(4)
    document.styles["Normal"].paragraph_format.line_spacing = 1
    document.core_properties.author = document.core_properties.comments = ""
    return document


def _undated(document: Any) -> bytes:
    """The same results then give the same file."""
    document.save(dated := io.BytesIO())
    with ZipFile(dated) as source, ZipFile(undated := io.BytesIO(), "w") as target:
        for name in source.namelist():
            target.writestr(
                ZipInfo(name), source.read(name), ZIP_STORED if name.endswith(".png") else ZIP_DEFLATED
            )
    return undated.getvalue()


def as_word(page: str) -> bytes:
    parser = lxml.html.HTMLParser(huge_tree=True)
    body = lxml.html.document_fromstring(NOT_IN_XML.sub("\ufffd", page), parser).body
    document = _blank()
    end = document.element.body.sectPr
    for block in _blocks(body):
        if isinstance(block, bytes):
            paragraph = document.add_paragraph()
            paragraph.paragraph_format.keep_with_next = True
            paragraph.add_run().add_picture(io.BytesIO(block), width=Mm(0.86 * TEXT_WIDTH))
        else:
            end.addprevious(parse_xml(block))
    return _undated(document)
