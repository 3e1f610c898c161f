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
  - Guides:
      - For an office: docs/office.md
      - For PyMC users: docs/pymc.md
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
  - Data:
      - Input files: docs/input-files.md
      - Uncertain data: docs/uncertain-data.md
  - Models:
      - Choosing a model: docs/choosing-a-model.md
      - Priors: docs/priors.md
      - Ensembles: docs/ensembles.md
      - PyMC distributions: docs/distributions.md
      - Sampling: docs/sampling.md
      - Lee's models: docs/methods/lee.md
      - Bounded walks: docs/methods/walks.md
      - The pooled model: docs/methods/pooled.md
      - The UN's model: docs/methods/un.md
      - Cohort diffusion: docs/methods/diffusion.md
      - The surface model: docs/methods/surface.md
  - Steps:
      - How steps work: docs/steps.md
      - Nowcasts: docs/nowcast.md
      - Scenarios: docs/scenarios.md
      - Experts: docs/experts.md
      - Regions: docs/regions.md
      - Ages: docs/methods/ages.md
      - Births: docs/births.md
      - Variants: docs/variants.md
      - Birth orders: docs/birth-orders.md
  - Judging a fit:
      - Checks: docs/checks.md
      - Sensitivity: docs/sensitivity.md
      - Bayesian against plug-in: docs/plug-in.md
      - Comparing models: docs/comparing-models.md
      - Backtests: docs/backtests.md
  - Results:
      - Output files: docs/outputs.md
      - Publishing: docs/publishing.md
      - bayesPop: docs/bayespop.md
      - Saved fits: docs/saved-fits.md
      - Run files: docs/runs.md
      - What changed: docs/changes.md
      - Many fits: docs/many-fits.md
  - Evidence:
      - Accuracy: docs/accuracy.md
      - Calibration: docs/calibration.md
      - Speed: docs/speed.md
      - The papers: docs/papers.md
      - Limits: docs/limits.md
      - Running the benchmarks: docs/benchmarks.md
  - Reference:
      - The command line: docs/command-line.md
      - The Python interface: docs/api.md
      - API reference: docs/reference.md
      - Architecture: docs/architecture.md
      - Upgrading: docs/upgrading.md
