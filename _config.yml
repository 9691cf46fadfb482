title: The DRUM book
author: The DRUM book contributors
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [".*", "**/.*", _build, "notebooks/*.py"]

# papermill runs the notebooks before the build: a notebook cache would miss changes to drum_lib.
execute:
  execute_notebooks: "off"

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

# book/_ext/drum_pages.py adds the other files of this folder.
bibtex_bibfiles: [book/bib/paper.bib]

html:
  extra_footer: An independent companion to arXiv:2605.24212. Not for clinical use without validation.

sphinx:
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - sphinx.ext.viewcode
    - sphinx-mathjax-offline
  local_extensions:
    drum_claims: book/_ext
    drum_links: book/_ext
    drum_pages: book/_ext
    drum_plain: book/_ext
    drum_search: book/_ext
  recursive_update: true
  config:
    html_theme_options:
      navbar_persistent: []    # or the theme draws a second search box
      use_fullscreen_button: false
    bibtex_reference_style: author_year
    bibtex_cite_id: "{key}"    # so that a chapter can link to references.md#KEY
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_js_files: [book.js]
    myst_heading_anchors: 3
    nb_merge_streams: true
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    autodoc_typehints: none
    autodoc_member_order: bysource
    napoleon_use_param: false
    toc_object_entries_show_parents: hide
    default_role: literal
    napoleon_use_rtype: false
    napoleon_custom_sections: [[Attributes, params_style]]    # keeps the _ of fitted names
    smartquotes_action: De    # dashes only: quotes are often code
    # Docstrings describe types in words, such as "array of shape (n,)".
    nitpick_ignore_regex: [["py:class", ".*"]]
