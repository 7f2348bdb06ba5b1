site_name: fastrfa
site_description: Regional flood frequency analysis for Python and the command line
use_directory_urls: false # so that site/index.html opens from disk
hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__/
extra_css: [style.css]

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - admonition
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_options:
              returns_multiple_items: false
              warn_missing_types: false
              warn_unknown_params: false
            docstring_section_style: list
            extensions: [docs/hooks.py:Signatures]
            filters: ["!^_"]
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

nav:
  - index.md
  - Tutorial: tutorial.md
  - choosing.md
  - Guides:
      - A bridge at a gauge: guides/bridge-at-a-gauge.md
      - A bridge up or down the river: guides/bridge-on-the-river.md
      - guides/state-study.md
      - guides/pooling-study.md
      - guides/monte-carlo.md
      - guides/national-batch.md
      - from-peakfq.md
      - from-winfap.md
      - from-r.md
  - Input and output:
      - files.md
      - suspects.md
      - plots.md
      - Other libraries and formats: interoperability.md
  - At a gauge:
      - Frequency curves: at-site.md
      - Nonparametric curves: nonparametric.md
      - Screening a record: screening.md
      - Historical floods: history.md
      - bulletin17c.md
      - over-threshold.md
      - Trends: trends.md
  - Regional methods:
      - models.md
      - hierarchical.md
      - Auto and kriging: kriging.md
      - gls.md
      - Regions and the index flood: regions.md
      - GAM: gam.md
      - The additive model: additive.md
      - neighbourhoods.md
  - Computing:
      - studies.md
      - batch.md
      - own-model.md
      - architecture.md
  - Reference:
      - glossary.md
      - commands.md
      - Python:
          - api.md
          - reference/reading.md
          - reference/main-job.md
          - reference/at-site.md
          - reference/regions.md
          - reference/models.md
          - reference/validation.md
          - reference/simulation.md
          - reference/plots.md
          - reference/extending.md
  - Evidence:
      - The hierarchical model: evidence/hierarchical.md
      - The other regional models: accuracy.md
      - evidence/at-site.md
      - evidence/coverage.md
      - evidence/agreement.md
      - Slips found: evidence/suspects.md
      - Regional papers, redone: evidence/regional-papers.md
      - Nonparametric papers, redone: evidence/nonparametric-papers.md
      - performance.md
