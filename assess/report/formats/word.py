"""report.docx: the printed page, with Word's own headings, tables, captions and numbering."""

import base64
import io
import math
import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple
from xml.sax.saxutils import escape
from zipfile import ZIP_DEFLATED, ZIP_STORED, ZipFile, ZipInfo

import docx
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from docx.shared import Mm, Pt, RGBColor

from .outline import parsed

A4, MARGIN = (Mm(210), Mm(297)), Mm(18)
TEXT_WIDTH, TEXT_HEIGHT = (side.pt - 2 * MARGIN.pt for side in A4)  # all lengths below are in points
STYLES = {"h1": "Title", "h2": "Heading 1", "h3": "Heading 2", "p": "Normal", "li": "List Bullet"}
STYLES |= {"figcaption": "Caption", "caption": "Caption"}
# The size of each style's letters, and the space before and after it.
LOOKS = {"Title": (16, 0, 4), "Heading 1": (12, 12, 4), "Heading 2": (10.5, 9, 3), "Caption": (8, 2, 4)}
LOOKS |= {"Normal": (9, 0, 4), "List Bullet": (9, 0, 2), "List Continue": (9, 0, 2), "List": (9, 0, 0)}
CELL_SIZE, LETTER_WIDTH, LEADING = 7.5, 0.47, 1.15  # the last two are multiples of the size, for Arial
SHADES = {"warn": "FDF0D0", "fail": "F8D9C4", "advised": "EEF5FA", "box": "EEF5FA"}
SHADES |= {"shade-1": "E6F1F8", "shade-2": "C4DFF0", "shade-3": "9CCAE6"}
EMPHASIS = dict.fromkeys(("strong", "b", "th", "headline"), "<w:b/>")
EMPHASIS |= {tag: f'<w:vertAlign w:val="{tag.replace("sup", "super")}script"/>' for tag in ("sub", "sup")}
SHEET_LETTERS = 2300  # that fit on the first page beside its figure at full size


class Block(NamedTuple):
    """A paragraph or a table. Its height is a guess, for the page numbers that stand until Word works them out."""

    xml: str
    height: float
    keeps_next: bool = False
    bookmark: str = ""
    may_break: bool = False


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
    for own in (EMPHASIS.get(name, "") for name in (element.tag, *element.classes)):
        look = look if own in look else own + look if own == "<w:b/>" else look + own
    if element.tag == "br":
        yield "<w:r><w:br/></w:r>"
    yield _run(re.sub(r"\s+", " ", element.text or ""), look)
    for child in element:
        yield from _runs(child, look)
        yield _run(re.sub(r"\s+", " ", child.tail or ""), look)


def _shading(*elements: Any) -> str:
    fills = re.findall(r"background: #(\w{6})", elements[0].get("style", ""))
    fills += [fill for element in elements for name, fill in SHADES.items() if name in element.classes]
    return f'<w:shd w:val="clear" w:color="auto" w:fill="{fills[0]}"/>' if fills else ""


def _height(element: Any, size: float, width: float) -> float:
    letters = len(" ".join(element.text_content().split()))
    return (
        LEADING
        * size
        * (max(math.ceil(letters * LETTER_WIDTH * size / width), 1) + len(element.findall("br")))
    )


def _paragraph(runs: str, style: str, layout: str = "") -> str:
    return (
        f'<w:p {nsdecls("w")}><w:pPr><w:pStyle w:val="{style.replace(" ", "")}"/>{layout}</w:pPr>{runs}</w:p>'
    )


def _bookmark(name: str) -> str:
    return "_" + name.replace("-", "_")


def _text(element: Any, width: float) -> Block:
    around, runs, bookmark = list(element.iterancestors()), "".join(_runs(element)), ""
    style = "List Continue" if "equations" in around[0].classes else STYLES[element.tag]
    if element.tag in ("h2", "h3") and element.get("id"):
        bookmark, number = _bookmark(element.get("id")), int(element.xpath("count(preceding::*)"))
        runs = f'<w:bookmarkStart w:id="{number}" w:name="{bookmark}"/>{runs}<w:bookmarkEnd w:id="{number}"/>'
    keeps_next = element.tag in ("h2", "h3", "caption") or any("whole" in each.classes for each in around)
    size, before, after = LOOKS[style]
    xml = _paragraph(runs, style, "<w:keepNext/>" * keeps_next + _shading(*around))
    return Block(xml, before + _height(element, size, width) + after, keeps_next, bookmark)


def _picture(image: Any, document: Any, width: float) -> Block:
    """At the size that it was drawn for. That of the first page gives way to many words."""
    png = base64.b64decode(image.get("src").partition(",")[2])
    letters = sum(
        len(" ".join(sheet.text_content().split())) for sheet in image.xpath("ancestor::*[@class='sheet']")
    )
    shape = document.part.get_or_add_image(io.BytesIO(png))[1]
    share = min(1, width / shape.width.pt, 0.85 * TEXT_HEIGHT / shape.height.pt)
    share *= min(max(1 - (letters - SHEET_LETTERS) / 3000, 0.6), 1)
    inline = document.part.new_pic_inline(io.BytesIO(png), Pt(share * shape.width.pt), None)
    inline.docPr.set("id", str(int(image.xpath("count(preceding::img)")) + 1))
    inline.docPr.set("descr", image.get("alt"))
    layout = '<w:keepNext/><w:spacing w:after="0"/><w:jc w:val="center"/>'
    xml = _paragraph(f"<w:r><w:drawing>{inline.xml}</w:drawing></w:r>", "Normal", layout)
    return Block(xml, share * shape.height.pt + 2, keeps_next=True)


def _cell(content: str, width: float, more: str = "") -> str:
    return f'<w:tc><w:tcPr><w:tcW w:w="{20 * width:.0f}" w:type="dxa"/>{more}</w:tcPr>{content}</w:tc>'


def _grid(rows: Iterable[str], widths: Iterable[float], style: str) -> str:
    """As XML, since python-docx takes seconds over a few thousand cells."""
    grid = "".join(f'<w:gridCol w:w="{20 * width:.0f}"/>' for width in widths)
    layout = f'<w:tblStyle w:val="{style}"/><w:tblLayout w:type="fixed"/>'
    layout += '<w:tblCellMar><w:left w:w="40" w:type="dxa"/><w:right w:w="40" w:type="dxa"/></w:tblCellMar>'
    return f"<w:tbl {nsdecls('w')}><w:tblPr>{layout}</w:tblPr><w:tblGrid>{grid}</w:tblGrid>{''.join(rows)}</w:tbl>"


def _widths(rows: list[Any], width: float) -> list[float]:
    """By each column's longest word, and more for one of sentences."""
    columns = zip(*(row for row in rows if len(row) == len(rows[0])), strict=True)
    needs = []
    for heading, *cells in ([cell.text_content().strip() for cell in column] for column in columns):
        longest_word = max(map(len, " ".join([heading, *cells]).split()), default=0)
        needs.append(2 + max(min(longest_word, 24), min(max(map(len, cells), default=0), 150) ** 0.9))
    return [width * need / sum(needs) for need in needs]


def _table_cell(cell: Any, width: float) -> str:
    side = "left" if cell.getprevious() is None or "text" in cell.classes else "right"
    text = "".join(_runs(cell, f'<w:sz w:val="{2 * CELL_SIZE:.0f}"/>'))
    mark = f'<w:rPr><w:sz w:val="{2 * CELL_SIZE:.0f}"/></w:rPr>'
    content = f'<w:p><w:pPr><w:spacing w:after="0"/><w:jc w:val="{side}"/>{mark}</w:pPr>{text}</w:p>'
    return _cell(
        content,
        width,
        f'<w:gridSpan w:val="{int(cell.get("colspan", 1))}"/>{_shading(cell, cell.getparent())}',
    )


def _table(table: Any, width: float) -> Block:
    widths, lines, height = _widths(rows := table.findall(".//tr"), width), [], 0.0
    for row in rows:
        cells = [
            (cell, width if cell.get("colspan") else own) for cell, own in zip(row, widths, strict=False)
        ]
        heading, content = "<w:tblHeader/>" * (row is rows[0]), "".join(_table_cell(*each) for each in cells)
        lines.append(f"<w:tr><w:trPr><w:cantSplit/>{heading}</w:trPr>{content}</w:tr>")
        height += 0.5 + max(_height(cell, CELL_SIZE, own - 4) for cell, own in cells)
    return Block(_grid(lines, widths, "TableGrid"), height, may_break=True)


GAP = Block(_paragraph("", "Normal", '<w:spacing w:after="0" w:line="120" w:lineRule="exact"/>'), 6)


def _pair(pair: Any, document: Any, width: float) -> Block:
    """Side by side, in a table without lines."""
    widths = [share * width for share in ((0.6, 0.4) if "uneven" in pair.classes else (0.5, 0.5))]
    sides = [list(_blocks(side, document, own - 12)) for side, own in zip(pair, widths, strict=False)]
    cells = (_cell("".join(each.xml for each in side), own) for side, own in zip(sides, widths, strict=False))
    row = f"<w:tr><w:trPr><w:cantSplit/></w:trPr>{''.join(cells)}</w:tr>"
    return Block(
        _grid([row], widths, "TableNormal"), max(sum(each.height for each in side) for side in sides)
    )


def _contents(nav: Any) -> Iterator[Block]:
    """Each number is a field, which Word and LibreOffice bring up to date."""
    yield Block(_paragraph(_run("Contents"), "TOCHeading"), 30)
    tab = f'<w:tabs><w:tab w:val="right" w:leader="dot" w:pos="{20 * TEXT_WIDTH:.0f}"/></w:tabs>'
    for link in nav.iter("a"):
        name, depth = _bookmark(link.get("href")[1:]), len(link.xpath("ancestor::ul")) - 1
        runs = f"{_run(link.text_content())}<w:r><w:tab/></w:r>{_field(f'PAGEREF {name} \\h', '?')}"
        layout = f'{tab}<w:ind w:left="{280 * depth}" w:firstLine="0"/>'
        yield Block(_paragraph(f'<w:hyperlink w:anchor="{name}">{runs}</w:hyperlink>', "List", layout), 10.4)


def _blocks(element: Any, document: Any, width: float) -> Iterator[Block]:
    if element.tag == "img":
        yield _picture(element, document, width)
    elif element.tag == "table":
        yield from (*(_text(each, width) for each in element.findall("caption")), _table(element, width), GAP)
    elif element.tag == "nav":
        yield from _contents(element)
    elif "pair" in element.classes:
        yield from (_pair(element, document, width), GAP)
    elif element.tag in STYLES:
        yield _text(element, width)
    else:
        for child in element.iterchildren("*"):
            yield from _blocks(child, document, width)
        if "sheet" in element.classes:
            yield Block(_paragraph('<w:r><w:br w:type="page"/></w:r>', "Normal"), math.inf)


def _pages(blocks: list[Block]) -> dict[str, int]:
    """Of the bookmarks, as nearly as the heights can tell."""
    found, page, used, together = dict[str, int](), 1, 0.0, list[Block]()
    for block in blocks:
        together.append(block)
        if block.keeps_next and block is not blocks[-1]:
            continue
        whole = sum(each.height for each in together)
        if block.height < math.inf and used + whole - block.may_break * (block.height - 20) > TEXT_HEIGHT:
            page, used = page + 1, 0
        found |= {each.bookmark: page for each in together}
        more, used = (1, 0) if block.height == math.inf else divmod(used + whole, TEXT_HEIGHT)
        page, together = page + int(more), []
    return found


def _blank() -> Any:
    document = docx.Document()
    [page] = document.sections
    page.page_width, page.page_height = A4
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = MARGIN
    page.footer_distance = Mm(8)
    page.footer.paragraphs[0]._p.append(parse_xml(_paragraph(_field("PAGE", "1"), "Footer"))[-1])
    for name, (size, before, after) in (LOOKS | {"TOC Heading": LOOKS["Heading 1"]}).items():
        style = document.styles[name]
        style.element.get_or_add_rPr()._remove_rFonts()
        style.font.name, style.font.size, layout = "Arial", Pt(size), style.paragraph_format
        layout.space_before, layout.space_after, layout.line_spacing = Pt(before), Pt(after), 1
    document.styles["Caption"].font.bold, document.styles["Caption"].font.color.rgb = (
        False,
        RGBColor(80, 80, 80),
    )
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
    body, document = parsed(page).body, _blank()
    for element in [*body.find_class("on-screen"), *body.iter("script")]:
        element.drop_tree()
    blocks, end = list(_blocks(body, document, TEXT_WIDTH)), document.element.body.sectPr
    for block in blocks:
        end.addprevious(parse_xml(block.xml))
    pages = _pages(blocks)
    for field in document.element.xpath("//w:fldSimple[starts-with(@w:instr, 'PAGEREF')]"):
        field[0][-1].text = str(pages[field.values()[0].split()[1]])
    return _undated(document)
