# `make docs` builds this into site/. The paths under `nav` start at the repository's root: see the hook.
site_name: bayes_tfr
site_description: Bayesian fertility forecasts in Python
use_directory_urls: false # so that site/index.html opens without a server
strict: true
hooks: [scripts/docs_site.py]
watch: [README.md, notebooks, bayes_tfr]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.indexes, navigation.sections, toc.follow]

extra_css: [site.css]

markdown_extensions:
  - attr_list
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } } # GitHub's anchors

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }
            filters: ["!^_"]
            heading_level: 3
            line_length: 88
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: true
            show_root_full_path: false
            show_root_heading: true
            show_source: false
            signature_crossrefs: true

nav:
  - Home: README.md
  - Guide:
      - Choosing a model: docs/choosing-a-model.md
      - Input files: docs/input-files.md
      - Priors: docs/priors.md
      - Uncertain data: docs/uncertain-data.md
      - Regions: docs/regions.md
      - Scenarios: docs/scenarios.md
      - Nowcasts: docs/nowcast.md
      - Variants and experts: docs/variants.md
      - Publishing: docs/publishing.md
      - Run files: docs/runs.md
      - Birth orders: docs/birth-orders.md
      - Steps: docs/steps.md
      - Checks: docs/checks.md
      - Outputs: docs/outputs.md
      - Many fits: docs/many-fits.md
      - PyMC: docs/pymc.md
      - Coming from bayesTFR: docs/from-bayestfr.md
  - Notebooks:
      - notebooks/README.md
      - A first forecast: notebooks/1-first-forecast.ipynb
      - Lee (1993): notebooks/2-lee-1993.ipynb
      - Keilman's ceiling: notebooks/3-keilman-ceiling.ipynb
      - Cohorts: notebooks/4-cohorts.ipynb
      - Checks and a backtest: notebooks/5-checks-and-backtest.ipynb
      - Plain PyMC: notebooks/6-plain-pymc.ipynb
      - Uncertain data: notebooks/7-uncertain-data.ipynb
      - Regions, scenarios and births: notebooks/8-regions-scenarios-births.ipynb
      - An office's job: notebooks/9-an-offices-job.ipynb
  - Methods:
      - Lee's models: docs/methods/lee.md
      - Rates by age: docs/methods/ages.md
      - Bounded walks: docs/methods/walks.md
      - The pooled model: docs/methods/pooled.md
      - The UN's model: docs/methods/un.md
      - Cohort diffusion: docs/methods/diffusion.md
      - The surface model: docs/methods/surface.md
  - Evidence:
      - Benchmarks: docs/benchmarks.md
      - The papers: docs/papers.md
      - Limits: docs/limits.md
  - Reference:
      - The command line: docs/command-line.md
      - The Python interface: docs/api.md
      - API reference: docs/reference.md
      - Architecture: docs/architecture.md
