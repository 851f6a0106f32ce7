site_name: bayesreserve
site_dir: out/manual
strict: true
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn
nav:
  - Start: index.md
  - How to:
      - Read your data: reading.md
      - Add judgement: judgement.md
      - Back-test and compare: backtest.md
      - Study the copula: sensitivity.md
      - Report and plot: reports.md
      - Roll forward: bridge.md
      - Run many triangles: scale.md
      - Use the command line and files: files.md
  - Methods:
      - Run-off: methods.md
      - Models: models.md
      - Dependence: dependence.md
      - Margins and regimes: margins.md
      - The papers: papers.md
  - Validation: validation.md
  - Glossary: glossary.md
  - API: api.md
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
