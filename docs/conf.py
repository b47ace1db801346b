"""How Sphinx builds the manual. Its source folder is the repository's, so that the notebooks are pages too."""

import re
from importlib.metadata import version as installed

project, release = "stock-assess", installed("stock-assess")
extensions = ["myst_nb"]
root_doc = "docs/index"
include_patterns = ["docs/*.md", "notebooks/*.ipynb"]
exclude_patterns = [".*", "build", "results"]
nitpicky = True
myst_heading_anchors = 3
nb_execution_mode = "off"  # the tests run them
highlight_language = "text"
html_theme = "sphinx_book_theme"  # the PyData theme, with the whole contents at the side
html_theme_options = {"navbar_persistent": [], "use_download_button": False}
html_title = f"{project} {release}"
html_show_copyright = False
html_show_sourcelink = False


def with_contents(app, page: str, source: list[str]) -> None:
    """The front page's lists of links are the contents, so that it reads the same as plain Markdown."""
    if page != root_doc:
        return
    for part in source[0].split("\n## ")[1:]:
        pages = "\n".join(re.findall(r"^- \[.*?\]\((.*?)\.(?:md|ipynb)\)", part, re.MULTILINE))
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {part.splitlines()[0]}\n{pages}\n```\n"


def setup(app) -> None:
    from pygments.lexers import TextLexer

    app.add_lexer("csv", TextLexer)
    app.connect("source-read", with_contents)
