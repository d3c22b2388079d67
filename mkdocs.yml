site_name: epilatent
site_description: Bayesian inference for stochastic epidemics that were only partly observed
strict: true
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/reference.py]
validation:
  omitted_files: warn
  anchors: warn
theme:
  name: material
  font: false
  palette: {primary: blue grey, accent: deep orange}
  features: [navigation.sections, navigation.footer, content.code.copy]
markdown_extensions:
  - tables
  - toc: {permalink: true}
  - pymdownx.highlight
  - pymdownx.superfences
nav:
  - A first fit: index.md
  - Guide:
      - install.md
      - usage.md
      - tables.md
      - meaning.md
      - priors.md
      - diagnostics.md
      - results.md
      - decisions.md
      - scaling.md
      - epiilm.md
  - Families:
      - households.md
      - onsets.md
      - final-size.md
      - pairs.md
      - removals.md
      - spatial.md
      - snapshots.md
      - maps.md
      - engine.md
      - counts.md
      - renewal.md
      - theory.md
  - Reference:
      - python.md
      - commands.md
      - examples.md
      - validation.md
      - geweke.md
      - benchmarks.md
  - Development:
      - design.md
      - new-family.md
