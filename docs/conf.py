"""Builds the manual as a site: sphinx-build -W docs site

The pages are plain Markdown, so that they read well in the repository too. The navigation comes
from the links in index.md, and the reference from the package's docstrings.
"""

import importlib
import inspect
import re

import askodemo

project = "askodemo"
version = release = askodemo.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_title = f"askodemo {version}"
html_show_copyright = html_copy_source = False
myst_heading_anchors = 4
default_role = "code"
highlight_language = "none"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_attr_annotations = False
toc_object_entries_show_parents = "hide"

# The reference's sections, each with the folders whose names under `ao` it holds.
SECTIONS = {
    "Problems": ["space"],
    "Studies": ["study", "runs", "storage"],
    "Results": ["analysis", "formats", "report"],
    "Running simulators": ["running", "simulators"],
    "Algorithms and their parts": ["parts", "comparing"],
    "Models and acquisition functions": ["models", "bayes"],
    "Errors": ["errors"],
}
MODULES = {
    "Plots": "plots",
    "Contract checks": "testing",
    "The gest-api generator": "gest",
    "Test problems": "problems",
    "Indicators": "indicators",
    "Operators": "operators",
}


def entry(module, name):
    value = getattr(module, name)
    kind = "class" if inspect.isclass(value) else "function" if callable(value) else "data"
    members = "\n   :members:" if kind == "class" else ""
    return f"```{{eval-rst}}\n.. auto{kind}:: {module.__name__}.{name}{members}\n```\n"


def reference():
    title_of = {folder: title for title, folders in SECTIONS.items() for folder in folders}
    entries = {title: [] for title in SECTIONS}
    for name in askodemo.__all__:
        folder = getattr(askodemo, name).__module__.removeprefix("askodemo.").partition(".")[0]
        entries[title_of[folder]].append(entry(askodemo, name))
    for title, name in MODULES.items():
        module = importlib.import_module(f"askodemo.{name}")
        entries[title] = [entry(module, each) for each in module.__all__]
    return "".join(f"\n## {title}\n\n" + "\n".join(each) for title, each in entries.items())


def navigation(index):
    """A hidden table of contents for each section of the index, with the pages that it links."""
    trees = []
    for section in re.split(r"(?m)^## ", index)[1:]:
        caption, pages = section.partition("\n")[0], re.findall(r"\]\(([\w/-]+)\.md\)", section)
        if pages:
            trees += ["", "```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```"]
    return "\n".join(trees)


def complete_page(app, page, source):
    if page == "index":
        source[0] += navigation(source[0])
    elif page == "api":
        source[0] += reference()


def setup(app):
    app.connect("source-read", complete_page)
