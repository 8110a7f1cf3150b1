title: Kicked Quantum Matter
author: The kickedlib developers
copyright: "2026"

repository:
  # The one place for the repository's address, such as https://github.com/OWNER/kickedlib. With it,
  # pages link to the source, and the PDF's title page names it. On GitHub, chapters also open in
  # Colab and Binder, from the branch that the workflow pushes with .ci/online.
  url: ""

only_build_toc_files: true
# only_build_toc_files does not see hidden folders, and would run the notebooks inside .venv.
exclude_patterns: [".*", "**/.*", _build, results, students, book/paper]

execute:
  execute_notebooks: cache  # book/_ext/kickedbook keys the cache on the library's source
  timeout: 900
  show_tb: true
  stderr_output: warn

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath, substitution]

bibtex_bibfiles: [book/references.bib]

latex:
  use_jupyterbook_latex: false

sphinx:
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.autosummary
    - sphinx.ext.napoleon
    - sphinx.ext.mathjax
    - sphinx-mathjax-offline
    - sphinx_exercise
  local_extensions:
    kickedbook: book/_ext
  recursive_update: true
  config:
    language: en
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_js_files: [access.js]
    html_theme_options:
      navbar_persistent: []  # otherwise search shows twice and the phone menu does not open
      use_download_button: false
    html_context:
      default_mode: auto  # follow the reader's light or dark setting
    myst_heading_anchors: 3
    bibtex_default_style: plain
    autodoc_member_order: bysource
    autodoc_typehints: none
    autosummary_generate: false
    napoleon_google_docstring: false
    napoleon_use_ivar: true
    napoleon_use_param: false
    napoleon_use_rtype: false
    python_use_unqualified_type_names: true
    togglebutton_hint: Show
    togglebutton_hint_hide: Hide
    togglebutton_open_on_print: false  # printing a page leaves its solutions folded
    nb_code_prompt_show: Show code
    nb_code_prompt_hide: Hide code
    nb_merge_streams: true
    # A static page has no kernel, so it shows each widget's precomputed text/html instead.
    nb_ipywidgets_js: {}
    nb_mime_priority_overrides:
      - [html, application/vnd.jupyter.widget-view+json, null]
