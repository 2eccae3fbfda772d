"""Sphinx's settings. Its source folder is the project's root, so that links work in the manual as in the repository."""

import inspect
import re
import sys
from typing import Any

import pymc as pm
from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.util.inspect import stringify_signature

import aftzoo

project, release = "aftzoo", aftzoo.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
include_patterns = ["index.rst", "README.md", "docs/*.md", "docs/*.rst", "notebooks/*.ipynb"]
exclude_patterns = [".*", "build"]
html_theme, html_title, html_show_copyright = "furo", "aftzoo", False
html_static_path, html_css_files = ["manual.css"], ["manual.css"]
html_math_renderer = "mathml"
smartquotes_action = "De"  # Quotes stay straight, so that an option can be pasted into Python.
toc_object_entries_show_parents = "hide"
myst_heading_anchors = 3
nb_execution_mode = "off"
default_role = "py:obj"
autodoc_member_order, autodoc_typehints, autodoc_preserve_defaults = "bysource", "none", True
napoleon_use_param = napoleon_use_rtype = False  # Parameters that share a description then stay together.

# autodoc imports a module by the name under which it is listed.
for name in ("datasets", "plot", "predict", "simulate"):
    sys.modules[f"aftzoo.{name}"] = getattr(aftzoo, name)


def own_signature(app: Any, what: str, name: str, one: Any, *_: Any) -> tuple[str, None] | None:
    """PyMC's distributions and steps take ``*args`` in ``__new__``, which would hide their parameters."""
    if what != "class" or not issubclass(one, pm.Distribution | pm.step_methods.BlockedStep):
        return None
    if issubclass(one, pm.Distribution):
        first = [inspect.Parameter("name", inspect.Parameter.POSITIONAL_OR_KEYWORD)]
        shown = [*first, *inspect.signature(one.dist).parameters.values()]
    else:
        shown = [
            own for own in inspect.signature(one.__init__).parameters.values() if own.name not in ("self", "blocked")
        ]
    text = stringify_signature(inspect.Signature(shown), show_annotation=False)
    return text.replace(repr(aftzoo.Basis()), "Basis()"), None


def link_public_name(app: Any, env: Any, node: Any, text: Any) -> Any:
    """Docstrings write `zoo.sample` or `sample` for ``aftzoo.sample``, also in its submodules."""
    if node.get("refdomain") != "py":
        return None
    target = "aftzoo." + node["reftarget"].removeprefix("zoo.")
    return env.get_domain("py").resolve_xref(env, node["refdoc"], app.builder, "obj", target, node, text)


def write_mathml(writer: Any, node: nodes.Element) -> None:
    """Browsers draw MathML themselves, whereas Sphinx's default, MathJax, shows raw LaTeX without a network."""
    block = isinstance(node, nodes.math_block)
    text = re.sub(r"frac(\d)(\d)", r"frac{\1}{\2}", node.astext())  # Docutils would read the digits as one number.
    for formula in text.split("\n\n"):
        writer.body.append(tex2mathml(formula, as_block=block))
    raise nodes.SkipNode


def setup(app: Any) -> None:
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.connect("autodoc-process-signature", own_signature)
    app.connect("missing-reference", link_public_name)
