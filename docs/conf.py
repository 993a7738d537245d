"""Sphinx's settings for the manual. `make docs` builds it."""

import sys
from importlib.metadata import version as installed
from pathlib import Path

from pygments.lexers.special import TextLexer

sys.path.insert(0, str(Path(__file__).parent))

project = "musr-oqs-plugin"
version = release = installed(project)
html_title = f"{project} {version}"
html_theme = "furo"
html_show_copyright = False
html_show_search_summary = False  # a browser cannot fetch summaries from a folder

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",  # copies MathJax into the site, so that it needs no network
    "command_reference",
]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes = False  # they would turn an option's two hyphens into a dash

nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 600
nb_merge_streams = True

autodoc_typehints = "none"  # the docstrings give each type in words, with its unit
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False
python_maximum_signature_line_length = 400
highlight_language = "none"


def setup(sphinx):
    sphinx.add_lexer("msr", TextLexer)  # musrfit's input files
