site_name: fpso-hp
site_description: Arbitrary-precision optimization with a particle swarm that stops by itself
use_directory_urls: false # so that the built pages also work as plain files

theme:
  name: material
  font: false # no request to a server of fonts
  features: [navigation.sections, navigation.footer, content.code.copy]
extra_css: [manual.css]

markdown_extensions:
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
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            show_labels: false
            separate_signature: true
            merge_init_into_class: true
            inherited_members: true
            members_order: source
            filters: ["!^_"]

# With --strict, each of these fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start:
      - Overview: index.md
      - tutorial.md
      - choosing.md
      - scipy.md
      - success.md
  - Tasks:
      - objectives.md
      - numpy.md
      - Formulas and jit: compiled.md
      - constraints.md
      - refining.md
      - global.md
      - proof.md
      - fitting.md
      - data-files.md
      - roots.md
      - costly.md
      - checkpoints.md
  - Research on swarms:
      - studies.md
      - stopping.md
      - laboratory.md
      - hippso.md
  - Methods:
      - algorithm.md
      - digits.md
      - search.md
      - prover.md
      - architecture.md
      - bibliography.md
  - Measurements:
      - speed.md
      - reproduction.md
      - comparison.md
  - Reference:
      - reference.md
      - api.md
      - command.md
      - formats.md
      - glossary.md
