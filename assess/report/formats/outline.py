"""A rendered page's contents, and the numbers of its figures and tables. What is only on screen has neither."""

import re
from itertools import count
from typing import Any

import lxml.html
from lxml.html.builder import H2, LI, UL, A, B

NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
PRINTED = '[not(ancestor::*[contains(concat(" ", @class, " "), " on-screen ")])]'


def parsed(page: str) -> Any:
    return lxml.html.document_fromstring(NOT_IN_XML.sub("\ufffd", page), lxml.html.HTMLParser(huge_tree=True))


def _number(root: Any, tag: str, word: str) -> None:
    for number, caption in zip(count(1), root.xpath(f"//{tag}{PRINTED}")):
        mark = B(f"{word} {number}.", {"class": "number"})
        mark.tail, caption.text = f" {caption.text or ''}", None
        caption.insert(0, mark)


def _fill_contents(root: Any, nav: Any) -> None:
    entries = UL()
    for place, heading in enumerate(root.xpath(f"(//h2 | //h3){PRINTED}")):
        heading.set("id", heading.get("id") or f"part-{place}")
        entry = LI(A(heading.text_content(), href=f"#{heading.get('id')}"))
        if heading.tag == "h2" or not len(entries):
            entries.append(entry)
            continue
        if entries[-1].find("ul") is None:
            entries[-1].append(UL())
        entries[-1].find("ul").append(entry)
    nav.extend([H2("Contents"), entries])


def with_outline(page: str) -> str:
    root = parsed(page)
    _number(root, "figcaption", "Figure")
    _number(root, "caption", "Table")
    for nav in root.xpath("//nav"):
        _fill_contents(root, nav)
    return lxml.html.tostring(root, encoding="unicode", doctype="<!DOCTYPE html>")
