"""Builds the manual and the reference as a site. docs/contributing.md gives the command."""

import inspect
import re
from pathlib import Path
from typing import Any

from pygments.lexers.special import TextLexer

import recapture as rc
from recapture.support.public import PublicMembers, own_members

project, release = "recapture", rc.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc, include_patterns = "README", ["README.md", "docs/*.md", "examples/README.md"]
html_theme, html_title, html_show_copyright = "furo", "recapture", False
myst_heading_anchors, default_role, smartquotes = 3, "code", False
autodoc_typehints, napoleon_use_ivar, python_maximum_signature_line_length = "none", True, 80
suppress_warnings = ["misc.highlighting_failure"]  # An excerpt of JSON has "..." in it.

# The reference's sections, by the package that defines a name.
SECTIONS = {
    "Data": ("data", "io"),
    "Families": ("families", "counts"),
    "Components": ("core", "hmm.components", "counts.density"),
    "Results": ("inference", "counts.escapement.posterior", "hmm.reporting", "forecasting"),
    "Comparing and checking": ("assessment", "studies", "hmm.checking"),
    "Closed forms": ("classical",),
    "Planning": ("planning",),
    "Saving and reports": ("output",),
    "Errors": ("errors",),
}
NAMED = {name: getattr(rc, name) for name in rc.__all__ if name != "plots"}


def section_of(thing: Any) -> str:
    """That of the longest package which holds it."""
    module = thing.__module__.removeprefix("recapture.")
    homes = [(home, title) for title, homes in SECTIONS.items() for home in homes]
    return max((len(home), title) for home, title in homes if module.startswith(home))[1]


def entry(name: str, thing: Any) -> str:
    """The directive for one name."""
    if not isinstance(thing, type):
        return f".. autofunction:: recapture.{name}"
    classes = [kind for kind in NAMED.values() if isinstance(kind, type)]
    members = own_members(thing, classes) if issubclass(thing, PublicMembers) else []
    # Results are returned, and never made by a user. Plain attributes are in the class's text.
    is_made = "Args:" in (thing.__doc__ or "") or issubclass(thing, rc.Model)
    lines = [f".. autoclass:: recapture.{name}{'' if is_made else '()'}"]
    for member in members:
        found = getattr(thing, member, None)
        if inspect.isroutine(found) or isinstance(found, property):
            directive = "automethod" if callable(found) else "autoproperty"
            lines.append(f"   .. {directive}:: {member}")
    return "\n\n".join(lines)


def reference() -> str:
    """Every public name, in sections."""
    sections: dict[str, list[str]] = {title: [] for title in SECTIONS}
    for name in sorted(NAMED, key=str.lower):
        sections[section_of(NAMED[name])].append(entry(name, NAMED[name]))
    sections["Plots"] = [f".. autofunction:: recapture.plots.{name}" for name in rc.plots.__all__]
    block = "\n## {}\n\n```{{eval-rst}}\n{}\n```\n"
    return "".join(block.format(title, "\n\n".join(found)) for title, found in sections.items())


def contents(readme: str) -> str:
    """The sidebar, from the README's table of pages."""
    rows = re.findall(r"^\| ([^|]+) \| (\[.*) \|$", readme, re.MULTILINE)
    pages = {title: re.findall(r"\((docs/[\w-]+)\.md\)", links) for title, links in rows}
    pages["Bring your data"].append("examples/README")
    block = "\n```{{toctree}}\n:hidden:\n:caption: {}\n\n{}\n```\n"
    return "".join(block.format(title, "\n".join(names)) for title, names in pages.items())


def complete(app: Any, page: str, source: list[str]) -> None:
    """Add the generated parts to a page as it is read."""
    if page == root_doc:
        source[0] += contents(source[0])
    elif page == "docs/reference":
        source[0] += reference()


def write_index(app: Any, error: Exception | None) -> None:
    """The README is the front page."""
    if not error and (front := Path(app.outdir, "README.html")).exists():
        Path(app.outdir, "index.html").write_bytes(front.read_bytes())


def setup(app: Any) -> None:
    """Sphinx calls this."""
    app.add_lexer("output", TextLexer)
    app.connect("source-read", complete)
    app.connect("build-finished", write_index)
