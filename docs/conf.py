"""The manual as a site: ``sphinx-build -W docs build/site``. It opens offline."""

import sys
from pathlib import Path

import bifurc

sys.path.insert(0, str(Path(__file__).parent / "_extensions"))

project = "bifurc"
release = bifurc.__version__
copyright = author = "The bifurc developers"

extensions = [
    "myst_nb",  # the Markdown pages, and the notebook
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_gallery.gen_gallery",
    "sphinxcontrib.bibtex",
    "exports",
    "mathml_renderer",
]
# The gallery writes a notebook beside each of its pages, as a download.
exclude_patterns = ["examples", "gallery/*.ipynb"]

# Headings and formulas are read as GitHub reads them, so that a page works in both places.
myst_heading_anchors = 4
myst_fence_as_directive = ["math"]
myst_enable_extensions = ["colon_fence", "deflist", "dollarmath"]
highlight_language = "none"

nb_execution_mode = "cache"
nb_execution_raise_on_error = True
nb_execution_timeout = 600  # seconds; a first run compiles the numerical kernels

default_role = "py:obj"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_attr_annotations = False
napoleon_use_rtype = False
napoleon_custom_sections = ["Attributes"]  # as written: several names may share an entry
toc_object_entries_show_parents = "hide"

bibtex_bibfiles = ["references.bib"]
bibtex_default_style = "plain"
bibtex_reference_style = "author_year"

sphinx_gallery_conf = {
    "examples_dirs": "examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py$",
    "within_subsection_order": "FileNameSortKey",
    "capture_repr": ("_repr_html_",),
    "image_srcset": ["2x"],
    "thumbnail_size": (480, 336),
    "download_all_examples": False,
    "remove_config_comments": True,
    "write_computation_times": False,
    "min_reported_time": float("inf"),
    "show_signature": False,
}

html_theme = "furo"
html_title = f"bifurc {release}"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_math_renderer = "mathml"
html_copy_source = False
