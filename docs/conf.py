"""Sphinx configuration: ``sphinx-build docs docs/_build``."""

import rexp

project = "rexp"
release = rexp.__version__
extensions = ["sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc", "myst_nb"]
exclude_patterns = ["_build"]
default_role = "py:obj"
# The members of these bases are documented by their own projects.
foreign = "tuple, BaseException, DataFrame, NDFrame, IndexingMixin, PandasObject, OpsMixin"
autodoc_default_options = {"members": True, "inherited-members": foreign}
autodoc_typehints = "none"
templates_path = ["_templates"]
numpydoc_show_class_members = False
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # the tutorial is stored with its outputs, which the tests check
html_theme_options = {"page_width": "1250px", "body_max_width": "none", "font_size": "15px"}
html_show_copyright = False
