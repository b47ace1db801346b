"""report.docx: the printed page, with Word's own headings, tables, captions and numbering."""

import base64
import io
import re
from collections.abc import Iterator, Sequence
from typing import Any
from zipfile import ZIP_DEFLATED, ZIP_STORED, ZipFile, ZipInfo

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH, WD_TAB_ALIGNMENT, WD_TAB_LEADER
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Mm, Pt, RGBColor
from docx.table import Table

from .outline import parsed

A4 = (Mm(210), Mm(297))
MARGIN = Mm(18)
TEXT_WIDTH, TEXT_HEIGHT = (side.pt - 2 * MARGIN.pt for side in A4)  # all lengths below are in points
STYLES = {"h1": "Title", "h2": "Heading 1", "h3": "Heading 2", "p": "Normal", "li": "List Bullet"}
STYLES |= {"figcaption": "Caption", "caption": "Caption"}
# The size of each style's letters, and the space before and after it.
LOOKS = {
    "Title": (16, 0, 4),
    "Heading 1": (12, 12, 4),
    "Heading 2": (10.5, 9, 3),
    "TOC Heading": (12, 12, 4),
    "Caption": (8, 2, 4),
    "Normal": (9, 0, 4),
    "List Bullet": (9, 0, 2),
    "List Continue": (9, 0, 2),
    "Contents": (9, 0, 0),
    "Picture": (9, 0, 0),
    "Cell": (7.5, 0, 0),
    "Number Cell": (7.5, 0, 0),
    "Gap": (5, 0, 0),
}
SHADES = {"warn": "FDF0D0", "fail": "F8D9C4", "advised": "EEF5FA", "box": "EEF5FA"}
SHADES |= {"shade-1": "E6F1F8", "shade-2": "C4DFF0", "shade-3": "9CCAE6"}
EMPHASIS = dict.fromkeys(("strong", "b", "th", "headline"), "bold") | {
    "sub": "subscript",
    "sup": "superscript",
}
SHEET_LETTERS = 2300  # that fit on the first page beside its figure at full size


# What python-docx has no call for.


def _add(parent: Any, tag: str, **attributes: object) -> Any:
    parent.append(
        child := OxmlElement(f"w:{tag}", {qn(f"w:{key}"): str(value) for key, value in attributes.items()})
    )
    return child


def _field(paragraph: Any, instruction: str, shown: str) -> None:
    run = paragraph.add_run(shown)
    _add(paragraph._p, "fldSimple", instr=instruction).append(run._r)


def _shade(properties: Any, *elements: Any) -> None:
    fills = re.findall(r"background: #(\w{6})", elements[0].get("style", ""))
    fills += [fill for element in elements for name, fill in SHADES.items() if name in element.classes]
    if fills:
        _add(properties, "shd", val="clear", color="auto", fill=fills[0])


def _bookmark(name: str) -> str:
    return "_" + name.replace("-", "_")


def _styled(paragraph: Any, style: str) -> Any:
    """Set the style by its id. python-docx would search the styles for each of thousands of cells."""
    paragraph._p.style = style.replace(" ", "")
    return paragraph


# Text and pictures.


def _write(paragraph: Any, element: Any, emphasis: frozenset[str] = frozenset()) -> None:
    """Add an element's text. Whatever a user wrote, it is only ever the text of a run."""
    if "number" in element.classes:  # Word renumbers these when the caption is pasted elsewhere
        word, number = element.text.rstrip(".").split()
        paragraph.add_run(f"{word} ")
        _field(paragraph, f"SEQ {word} \\* ARABIC", number)
        paragraph.add_run(".")
        return
    emphasis |= {EMPHASIS[name] for name in (element.tag, *element.classes) if name in EMPHASIS}

    def add_text(text: str | None) -> None:
        if text:
            run = paragraph.add_run()
            run.add_text(re.sub(r"\s+", " ", text))
            for kind in emphasis:
                setattr(run.font, kind, True)

    if element.tag == "br":
        paragraph.add_run().add_break()
    add_text(element.text)
    for child in element:
        _write(paragraph, child, emphasis)
        add_text(child.tail)


def _text(element: Any, place: Any) -> None:
    around = list(element.iterancestors())
    style = "List Continue" if "equations" in around[0].classes else STYLES[element.tag]
    paragraph = _styled(place.add_paragraph(), style)
    if element.tag == "caption" or any("whole" in each.classes for each in around):
        paragraph.paragraph_format.keep_with_next = True
    _shade(paragraph._p.pPr, *around)
    if element.tag in ("h2", "h3") and element.get("id"):
        number = int(element.xpath("count(preceding::*)"))
        _add(paragraph._p, "bookmarkStart", id=number, name=_bookmark(element.get("id")))
        _add(paragraph._p, "bookmarkEnd", id=number)
    _write(paragraph, element)


def _picture(image: Any, place: Any, width: float) -> None:
    """Add it at the size that it was drawn for. That of the first page gives way to many words."""
    png = io.BytesIO(base64.b64decode(image.get("src").partition(",")[2]))
    shape = _styled(place.add_paragraph(), "Picture").add_run().add_picture(png)
    shape._inline.docPr.set("descr", image.get("alt"))
    sheets = image.xpath("ancestor::*[@class='sheet']")
    letters = sum(len(" ".join(sheet.text_content().split())) for sheet in sheets)
    share = min(1, width / shape.width.pt, 0.85 * TEXT_HEIGHT / shape.height.pt)
    share *= min(max(1 - (letters - SHEET_LETTERS) / 3000, 0.6), 1)
    shape.width, shape.height = round(share * shape.width), round(share * shape.height)


def _contents(nav: Any, place: Any) -> None:
    """Add a link to each heading. Its page number is a field, which Word and LibreOffice fill in."""
    _styled(place.add_paragraph("Contents"), "TOC Heading")
    for link in nav.iter("a"):
        name = _bookmark(link.get("href")[1:])
        paragraph = _styled(place.add_paragraph(), "Contents")
        paragraph.paragraph_format.left_indent = Pt(14 * (len(link.xpath("ancestor::ul")) - 1))
        run = paragraph.add_run(f"{link.text_content()}\t")
        _add(paragraph._p, "hyperlink", anchor=name).append(run._r)
        _field(paragraph, f"PAGEREF {name} \\h", "")


# Tables.


def _widths(rows: list[Any], width: float) -> list[float]:
    """Return each column's width: by its longest word, and more for one of sentences."""
    columns = zip(*(row for row in rows if len(row) == len(rows[0])), strict=True)
    needs = []
    for heading, *cells in ([cell.text_content().strip() for cell in column] for column in columns):
        longest_word = max(map(len, " ".join([heading, *cells]).split()), default=0)
        needs.append(2 + max(min(longest_word, 24), min(max(map(len, cells), default=0), 150) ** 0.9))
    return [width * need / sum(needs) for need in needs]


def _rows(place: Any, count: int, widths: Sequence[float], style: str) -> Iterator[Any]:
    """Add a table, and yield its rows, none of which may break across pages."""
    table: Table = place.add_table(0, len(widths))
    table._tbl.tblStyle_val, table.autofit = style, False
    for column, width in zip(table.columns, widths, strict=True):
        column.width = Pt(width)
    for _ in range(count):
        row = table.add_row()
        _add(row._tr.get_or_add_trPr(), "cantSplit")
        yield row


def _table(table: Any, place: Any, width: float) -> None:
    lines = table.findall(".//tr")
    for line, row in zip(lines, _rows(place, len(lines), _widths(lines, width), "TableGrid"), strict=True):
        if line is lines[0]:
            _add(row._tr.trPr, "tblHeader")
        cells = row.cells
        if line[0].get("colspan"):
            cells[0].merge(cells[-1])
        for element, cell in zip(line, cells, strict=False):
            is_text = element.getprevious() is None or "text" in element.classes
            _write(_styled(cell.paragraphs[0], "Cell" if is_text else "Number Cell"), element)
            _shade(cell._tc.tcPr, element, line)


def _pair(pair: Any, place: Any, width: float) -> None:
    """Add two parts side by side, in a table without lines."""
    widths = [share * width for share in ((0.6, 0.4) if "uneven" in pair.classes else (0.5, 0.5))]
    [row] = _rows(place, 1, widths, "TableNormal")
    for side, cell, own in zip(pair, row.cells, widths, strict=False):
        _convert(side, cell, own - 12)
        for empty in (
            each for each in cell.paragraphs if not len(each._p)
        ):  # python-docx puts these around tables
            cell._tc.remove(empty._p)


def _convert(element: Any, place: Any, width: float) -> None:
    """Add an element of the page to the document, or to one of its cells."""
    if element.tag == "img":
        _picture(element, place, width)
    elif element.tag == "nav":
        _contents(element, place)
    elif element.tag in STYLES:
        _text(element, place)
    elif element.tag == "table" or "pair" in element.classes:
        for caption in element.findall("caption"):
            _text(caption, place)
        (_table if element.tag == "table" else _pair)(element, place, width)
        _styled(place.add_paragraph(), "Gap")
    else:
        for child in element.iterchildren("*"):
            _convert(child, place, width)
        if "sheet" in element.classes:
            place.add_page_break()


# The document.


def _add_styles(styles: Any) -> None:
    for name, (size, before, after) in LOOKS.items():
        style = styles[name] if name in styles else styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
        style.element.get_or_add_rPr()._remove_rFonts()
        style.font.name, style.font.size = "Arial", Pt(size)
        layout = style.paragraph_format
        layout.space_before = Pt(before)
        layout.space_after = Pt(after)
        layout.line_spacing = 1
    styles["Caption"].font.bold = False
    styles["Caption"].font.color.rgb = RGBColor(80, 80, 80)
    styles["Number Cell"].paragraph_format.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    styles["Picture"].paragraph_format.alignment = WD_ALIGN_PARAGRAPH.CENTER
    styles["Picture"].paragraph_format.keep_with_next = True
    tabs = styles["Contents"].paragraph_format.tab_stops
    tabs.add_tab_stop(Pt(TEXT_WIDTH), WD_TAB_ALIGNMENT.RIGHT, WD_TAB_LEADER.DOTS)
    for margin in styles["Table Grid"].element.xpath(".//w:tblCellMar/w:left | .//w:tblCellMar/w:right"):
        margin.set(qn("w:w"), "40")


def _template() -> Any:
    document = docx.Document()
    [page] = document.sections
    page.page_width, page.page_height = A4
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = MARGIN
    page.footer_distance = Mm(8)
    _field(page.footer.paragraphs[0], "PAGE", "1")
    _add_styles(document.styles)
    document.core_properties.author = document.core_properties.comments = ""
    return document


def _undated(document: Any) -> bytes:
    """Return the file without the times of its parts, so that the same results give the same bytes."""
    document.save(dated := io.BytesIO())
    with ZipFile(dated) as source, ZipFile(undated := io.BytesIO(), "w") as target:
        for name in source.namelist():
            compression = ZIP_STORED if name.endswith(".png") else ZIP_DEFLATED
            target.writestr(ZipInfo(name), source.read(name), compression)
    return undated.getvalue()


def as_word(page: str) -> bytes:
    body = parsed(page).body
    document = _template()
    for element in [*body.find_class("on-screen"), *body.iter("script")]:
        element.drop_tree()
    _convert(body, document, TEXT_WIDTH)
    return _undated(document)
