site_name: copulanet
site_description: Train copula selectors from any simulator, and model dependence from a small sample
use_directory_urls: false # so that the built site opens from a folder

theme:
  name: material
  font: false # the pages load nothing from the network
  features: [navigation.sections, content.code.copy]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            separate_signature: true
            show_root_heading: true
            show_root_full_path: false
            show_bases: false
            show_source: false
            heading_level: 3
            docstring_options: { warn_missing_types: false, returns_multiple_items: false }

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Gallery: gallery.md
  - Training:
      - Configs, GPUs and sweeps: training.md
      - Learn from your own simulator: simulators.md
  - Analysis:
      - Walk-through: walkthrough.md
      - Use the web page, and hand on a report: reports.md
      - Estimate a return period: return-periods.md
      - Estimate value at risk: risk.md
      - Model change over time: change.md
      - Choose a copula: choosing.md
      - Model more than two columns: vines.md
      - Use your own margins, copula and prior: own-parts.md
      - Work in Python: python.md
      - Work in R: r.md
  - Reference:
      - Command line: command-line.md
      - Input files: files.md
      - Python API: api.md
      - Method: method.md
      - Architecture: architecture.md
      - Changelog: changelog.md
  - Evidence:
      - Results: results.md
      - The papers: papers.md
