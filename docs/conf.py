"""Sphinx's settings. Its source folder is the project's root, so that links work in the manual as in the repository."""

import sys

import aftzoo

project, release = "aftzoo", aftzoo.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
include_patterns = ["index.rst", "README.md", "docs/*.md", "docs/*.rst", "notebooks/*.ipynb"]
exclude_patterns = [".*", "build"]
html_theme, html_title, html_show_copyright = "furo", "aftzoo", False
myst_heading_anchors = 3
nb_execution_mode = "off"
default_role = "literal"
autodoc_member_order, autodoc_typehints, autodoc_preserve_defaults = "bysource", "none", True

# autodoc imports a module by the name under which it is listed.
for name in ("datasets", "plot", "predict", "simulate"):
    sys.modules[f"aftzoo.{name}"] = getattr(aftzoo, name)
