site_name: bayesreserve
site_dir: out/manual
strict: true
use_directory_urls: false
exclude_docs: |
  hooks/
  theme/
theme:
  name: readthedocs
  custom_dir: docs/theme
  highlightjs: false
extra_css: [manual.css]
hooks: [docs/hooks/examples.py, docs/hooks/mathematics.py, docs/hooks/search_index.py]
markdown_extensions:
  - pymdownx.arithmatex: { generic: true, inline_syntax: [dollar], block_syntax: [dollar] }
  - pymdownx.highlight: { noclasses: true }
  - pymdownx.superfences
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn
nav:
  - Start: index.md
  - Guide:
      - From a workbook to a report: guide/first_report.md
      - The workbench: guide/workbench.md
      - What the model believes: guide/model.md
      - The one-year loss: guide/one_year.md
      - Adding up the lines: guide/copula.md
      - The four risk margins: guide/margins.md
      - Judgement and booking: guide/judgement.md
      - Technical provisions: guide/provisions.md
      - Defending the result: guide/defending.md
      - Coming from chainladder or R: guide/chainladder.md
  - Reference:
      - Reading triangles and curves: reading.md
      - Models: models.md
      - Judgement: judgement.md
      - Revising an analysis: revising.md
      - Run-off: methods.md
      - Dependence: dependence.md
      - Margins and regimes: margins.md
      - Provisions, currencies and templates: provisions.md
      - The papers: papers.md
      - Back-tests and comparisons: backtest.md
      - Sensitivity studies: sensitivity.md
      - Rolling forward: bridge.md
      - Reports and plots: reports.md
      - Command line and files: files.md
      - Many triangles: scale.md
      - API: api.md
  - Evidence and terms:
      - Validation: validation.md
      - Glossary: glossary.md
      - Bibliography: bibliography.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
            show_source: false
            show_bases: false
            show_root_heading: true
            filters: ["!^_"]
