site_name: fmt-storm
site_description: How often to inspect, clean and replace
strict: true
use_directory_urls: false  # so that the pages also open from a folder
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            show_attribute_values: false
            show_bases: false
            show_labels: false
            show_if_no_docstring: true
            show_root_full_path: false
            show_root_heading: true
            show_source: false
markdown_extensions: [pymdownx.superfences, tables, toc]
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
nav:
  - index.md
  - Start: [tutorial.md, first-model.md, cookbook.md]
  - Your data: [importing.md, registers.md, fitting.md, uncertainty.md, other-tools.md, openpsa.md]
  - Plans: [programme.md, functions.md, many-periods.md, rules.md, importance.md]
  - Reference: [language.md, semantics.md, cli.md, python.md, reference.md, stormpy.md, limits.md]
  - Methods:
      - theory.md
      - engines/README.md
      - engines/bdd.md
      - engines/renewal.md
      - engines/ageing.md
      - engines/tensor.md
      - engines/lowrank.md
      - engines/independent.md
      - engines/storm.md
      - engines/simulate.md
      - engines/decompose.md
      - performance.md
  - The HVAC study: [hvac/README.md, hvac/results.md]
  - architecture.md
