# The manual as a site: pip install '.[docs]', then `mkdocs serve` or `mkdocs build --strict`.
site_name: stochpop
site_description: Probabilistic population projection
use_directory_urls: false
exclude_docs: /site/
hooks: [docs/site/links.py]

theme:
  name: material
  font: false  # the site makes no outside request
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      # The same anchors as in the repository's view of these pages.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/site/docstrings.py]
            docstring_style: null
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            show_bases: false
            show_root_heading: true
            show_source: false

nav:
  - Start here: index.md
  - Tutorials:
      - For an analyst: tutorials/analyst.md
      - For a local planner: tutorials/planner.md
      - For a researcher: tutorials/researcher.md
  - How-to:
      - getting-started.md
      - recipes.md
      - fitting.md
      - scenarios.md
      - questions.md
      - planning.md
      - regions.md
      - towns.md
      - figures.md
      - research.md
  - Reference:
      - glossary.md
      - results.md
      - model-files.md
      - data.md
      - api.md
      - performance.md
      - architecture.md
  - Method:
      - statistics.md
      - Demographic methods:
          - methods.md
          - methods/paths.md
          - methods/fertility.md
          - methods/mortality.md
          - methods/migration.md
          - methods/regional.md
          - methods/stable.md
      - town-method.md
      - validation.md
      - references.md
