"""How Sphinx makes a site of these pages. scripts/docs runs it, and _toc.yml gives their order."""

import sys
from pathlib import Path

import jamtrain

sys.path.insert(0, str(Path(__file__).with_name("_extensions")))

project = "jamtrain"
release = jamtrain.__version__

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "sphinx_external_toc",
    "api_reference",
    "plain_markdown",
]
exclude_patterns = ["_extensions", "**.ipynb", "**.ipynb_checkpoints"]

myst_enable_extensions = ["html_image"]
myst_heading_anchors = 4

nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 1800  # the first cell that touches a packing compiles the engine
nb_merge_streams = True

default_role = "literal"
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
maximum_signature_line_length = 90
python_use_unqualified_type_names = True
napoleon_custom_sections = [("Attributes", "params_style")]  # which lets `min, max:` share a line
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"jamtrain {release}"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_copyright = False
