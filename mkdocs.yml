# `make docs` gathers the pages in build/pages, laid out as in the repository, so that links work in both.
site_name: stencilcolor
docs_dir: build/pages
site_dir: build/site
use_directory_urls: false
strict: true

exclude_docs: |
  __pycache__/
  docs/images/*.py
not_in_nav: |
  results/*.md
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Home: README.md
  - Tutorial: docs/tutorial.md
  - Computing derivatives:
      - docs/jacobians.md
      - docs/guard.md
      - docs/detection.md
      - docs/elimination.md
      - docs/hessians.md
      - docs/preconditioning.md
      - docs/examples.md
  - Coloring:
      - docs/stencils.md
      - docs/grids.md
      - docs/domains.md
      - docs/matrices.md
      - docs/two-sided.md
      - docs/symmetric.md
      - docs/explore.md
  - With other tools:
      - docs/petsc.md
      - docs/jax.md
      - docs/tiles.md
      - docs/c-and-fortran.md
  - Methods:
      - docs/methods.md
      - docs/separator.md
      - docs/matrix-methods.md
      - docs/derivative-methods.md
      - docs/sources.md
  - Glossary: docs/glossary.md
  - Reference:
      - docs/reference.md
      - docs/command-line.md
      - docs/files.md
      - docs/matrix-files.md
      - docs/limits.md
  - Results: results/README.md
  - Development:
      - docs/architecture.md
      - CONTRIBUTING.md
