"""The site that `make docs` builds. Nothing here needs a network."""

import logging
import os
import sys
from pathlib import Path

import bayesdsge

sys.path.insert(0, str(Path(__file__).parent / "extensions"))
logging.basicConfig(level=logging.WARNING, force=True)  # or the theme makes every library chatty

project = "bayesdsge"
author = copyright = "The bayesdsge developers"
release = bayesdsge.__version__

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    # Ours, which write the pages in generated/.
    "algorithm_pages",
    "api_pages",
    "command_page",
    "repository_pages",
]
exclude_patterns = ["**/.ipynb_checkpoints"]

# The pages must also read well as plain Markdown, so links to headings are spelt as usual there.
myst_heading_anchors = 4
highlight_language = "none"
smartquotes_action = "D"  # dashes only: a prime is a transpose, and quoted values are code

default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autosummary_generate = False
napoleon_google_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]  # which may name several at once
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_show_tb = True
nb_execution_timeout = 900  # for a cell, which may have to compile the kernels
nb_merge_streams = True
# For the notebooks' processes: figures go in the page, and libraries' notices do not.
os.environ.pop("MPLBACKEND", None)
os.environ["PYTHONWARNINGS"] = "ignore::FutureWarning,ignore:PyTensor could not link to a BLAS"

html_theme = "furo"
html_title = f"bayesdsge {release}"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_copy_source = False
