site_name: lsbayes
site_description: Bayesian locally stationary time series

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, toc.integrate]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      primary: teal
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      primary: teal

extra_css: [phones.css]

nav:
  - Start: index.md
  - tutorial.md
  - ideas.md
  - Guides:
      - change.md
      - sensitivity.md
      - choosing.md
      - real-records.md
      - panels.md
      - grids.md
      - droughts.md
      - forecasting.md
  - Reference:
      - input.md
      - explore.md
      - model.md
      - curves.md
      - likelihoods.md
      - command-line.md
      - saved-fits.md
      - lsts.md
      - api.md
      - limits.md
  - Background:
      - validation.md
      - reproductions.md
      - performance.md
      - sources.md
      - architecture.md

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 4

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options:
              warn_missing_types: false
            extensions: [tests/api_page.py]
            filters: ["!^_", "!^set_fields$"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
