"""What a panel reads of a page, and any code that has got into it."""

import re

import lxml.html

CODE = {
    "a name with an underscore": r"\b[A-Za-z]\w*_\w+",
    "an exponent": r"\de[+-]\d",
    "a raw float": r"\b(?!0\.0)\d+\.\d{6,}|\d{8,}",
    "a key in brackets": r"\[[A-Za-z_.]{3,}\]",
    "a key with its table": r"\b(?:data|options|priors|sampler|projection|diagnostics|evaluation)\.[a-zA-Z]",
    "a setting": r'\b[a-z]{3,} = ["\[{t]|\bdist\b',
    "a missing value": r"\b(?:nan|NaN|inf|None)\b",
    "the name for no units": "units of the catch table",
    "a ratio of one": r"(?<![\d.,])1 times",
}


def printed(page):
    """The text of a report.html, less what shows only on screen."""
    body = lxml.html.document_fromstring(page.read_text("utf-8"), lxml.html.HTMLParser(huge_tree=True)).body
    for element in [*body.find_class("on-screen"), *body.iter("script")]:
        element.drop_tree()
    for cell in body.iter("td", "th", "li", "p", "br", "caption", "figcaption"):
        cell.tail = f" {cell.tail or ''}"
    return " ".join(body.text_content().split())


def code_in(text, own_names=()):
    """Whatever is quoted, a file's name, or one of the user's `own_names` is not ours."""
    for name in sorted(own_names, key=len, reverse=True):
        text = text.replace(name, "name")
    text = re.sub(r'(?<!= )"[^"]*"|\S+\.(?:csv|toml|txt)\b', "name", text)
    return [
        f"{kind}: {text[max(found.start() - 40, 0) : found.end() + 30]}"
        for kind, pattern in CODE.items()
        for found in re.finditer(pattern, text)
    ]
