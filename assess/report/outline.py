"""A rendered page's contents, and the numbers of its figures and tables.

Plain patterns will do, since a user's text has been escaped and cannot hold a tag.
"""

import re
from itertools import count

HEADING = re.compile(r'<h([23])(?: id="([^"]*)")?>(.*?)</h\1>|<details class="run"', re.DOTALL)


def _numbered(page: str, tag: str, word: str) -> str:
    numbers = count(1)
    return re.sub(f"<{tag}>", lambda _: f'<{tag}><b class="number">{word} {next(numbers)}.</b> ', page)


def _with_contents(page: str) -> str:
    """Every main heading, and those within the runs that are not folded away."""
    entries, is_folded = list[tuple[str, list[str]]](), False

    def anchored(found: re.Match[str]) -> str:
        nonlocal is_folded
        level, name, text = found.groups()
        is_folded |= level is None
        if level is None or (level == "3" and (is_folded or not entries)):
            return found[0]
        name = name or f"part-{len(entries)}-{len(entries[-1][1]) if level == '3' else 'top'}"
        link = f'<a href="#{name}">{text}</a>'
        entries.append((link, [])) if level == "2" else entries[-1][1].append(f"<li>{link}</li>")
        return f'<h{level} id="{name}">{text}</h{level}>'

    page = HEADING.sub(anchored, page)
    items = "".join(f"<li>{link}{f'<ul>{"".join(inner)}</ul>' * bool(inner)}</li>" for link, inner in entries)
    return page.replace("<nav></nav>", f"<nav><h2>Contents</h2><ul>{items}</ul></nav>", 1)


def with_outline(page: str) -> str:
    page = _numbered(_numbered(page, "figcaption", "Figure"), "caption", "Table")
    return _with_contents(page) if "<nav></nav>" in page else page
