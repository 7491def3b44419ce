site_name: reboil
site_dir: build/site
hooks: [docs/linked_sources.py]
exclude_docs: |
  /linked_sources.py
  __pycache__/
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
markdown_extensions:
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [framework]
          options:
            show_root_heading: true
            show_source: false
            filters: ["!^_"]
nav:
  - Start:
      - index.md
      - tutorial-model.md
      - tutorial-seasons.md
      - tutorial-plugin.md
      - tutorial-readings.md
      - concepts.md
  - Your own model:
      - own-model.md
      - model-results.md
      - pareto.md
      - scenarios.md
      - matheuristic.md
      - procedures.md
      - pyomo.md
  - Flowsheets:
      - distillation.md
      - reactive-column.md
      - sensor-network.md
      - reconciliation.md
      - mixing-tank.md
      - batch-plant.md
  - Extending:
      - plugins.md
      - contributing.md
  - Reference:
      - command-line.md
      - python.md
      - api.md
      - optimizers.md
      - comparing.md
      - parallel.md
      - reports.md
      - file-formats.md
      - study-folders.md
      - benchmarks.md
      - references.md
