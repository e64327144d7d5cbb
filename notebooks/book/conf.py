"""Sphinx's settings for `make book`. Its sources are the repository's own notebooks and pages."""

from pathlib import Path

from sphinx.application import Sphinx

HERE = Path(__file__).parent

project = html_title = "scuced"
root_doc = "notebooks/README"
include_patterns = ["*.md", "data/sources.md", "scuced/README.md", "notebooks/**"]
exclude_patterns = ["**/.ipynb_checkpoints", "notebooks/book/contents.md"]
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",
    "sphinxcontrib.bibtex",
]

nb_execution_mode = "off"  # the stored outputs, which nbval checks
nb_render_markdown_format = "myst"  # for the tables that cells print
myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_space = False  # so that "$/MWh or $" is no formula
myst_heading_anchors = 3
bibtex_bibfiles = ["../references.bib"]
bibtex_default_style = "plain"
default_role = "code"
autodoc_typehints = "none"
autodoc_member_order = "bysource"

html_theme = "sphinx_book_theme"
html_theme_options = {
    "use_download_button": False,
    "home_page_in_toc": True,
    "navbar_persistent": [],
    "footer_content_items": [],
}
html_static_path = ["static"]
html_css_files = ["book.css"]
html_extra_path = ["index.html"]
html_show_copyright = html_copy_source = False


def add_contents(app: Sphinx, name: str, source: list[str]) -> None:
    """They are kept apart, so that the index reads well without Sphinx too."""
    if name == root_doc:
        source[0] += "\n" + (HERE / "contents.md").read_text(encoding="utf-8")


def keep_out_of_search(app: Sphinx, page: object) -> None:
    """A search should not give an answer away, or list twelve copies of notebook 5."""
    if app.env.docname.startswith(("notebooks/answers/", "notebooks/rows/")):
        app.env.metadata[app.env.docname]["no-search"] = ""


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_contents)
    app.connect("doctree-read", keep_out_of_search)
