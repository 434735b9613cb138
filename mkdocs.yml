site_name: allocate
use_directory_urls: false
theme:
  name: mkdocs
  # The theme would fetch highlight.js from another host.
  highlightjs: false
hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_options: {warn_unknown_params: false}
            inherited_members: true
            filters: ["!^_"]
            show_if_no_docstring: true
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Case study: case-study.md
  - How-to:
      - how-to/run.md
      - how-to/fit.md
      - how-to/design.md
      - how-to/evaluate.md
      - how-to/explain.md
      - how-to/limits.md
      - how-to/sites.md
      - how-to/money.md
      - how-to/amounts.md
      - how-to/curve.md
      - how-to/newcomers.md
      - how-to/launch.md
      - how-to/tree.md
      - how-to/reports.md
      - how-to/scale.md
      - how-to/compare.md
  - Reference:
      - reference/glossary.md
      - reference/command.md
      - reference/files.md
      - reference/formats.md
      - reference/rule-file.md
      - reference/tree-file.md
      - reference/model-files.md
      - "API: allocate": reference/api/allocate.md
      - "API: effects": reference/api/effects.md
      - "API: solvers": reference/api/solvers.md
  - Method:
      - method/layers.md
      - method/solver.md
      - method/trees.md
      - method/models.md
      - method/amounts.md
      - method/comparators.md
      - method/evaluation.md
      - method/measured.md
      - method/money.md
      - method/design.md
      - method/explanations.md
      - method/launch.md
      - method/studies.md
      - method/speed.md
  - Contributing: contributing.md
