"""Sphinx builds the manual from these pages, and the API reference from the docstrings."""

from importlib.metadata import version as installed_version

project = "mvfactor"
release = installed_version(project)
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
html_theme = "furo"
html_show_copyright = False

myst_heading_anchors = 3  # as a Markdown viewer makes them, so that one link serves both
default_role = "code"
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give the shapes, which say more than "ndarray"
napoleon_use_ivar = True
napoleon_attr_annotations = False
smartquotes = False  # a quoted word in a docstring is a value to type
napoleon_custom_sections = ["Returns"]  # as plain text, or all before a colon would be a type
