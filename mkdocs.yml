site_name: switch-env
site_dir: build/site
strict: true
hooks: [scripts/docs_hooks.py]
watch: [README.md, CONTRIBUTING.md, CHANGELOG.md]
validation: {omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn}

theme:
  name: material
  font: false  # the site fetches nothing from elsewhere
  features: [navigation.sections, content.code.copy]
extra_css: [site.css]

nav:
  - Start here: [Overview: index.md, tutorial.md, glossary.md]
  - How to: [suite.md, recipes.md, your-agent.md, critics.md, offline.md, training.md, sweeps.md, loads.md, CONTRIBUTING.md]
  - Reference: [environments.md, scenarios.md, buffers.md, baselines.md, reports.md, api.md, results.md, speed.md, CHANGELOG.md]
  - Why: [paper.md, architecture.md]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            show_attribute_values: false
            merge_init_into_class: true
            docstring_section_style: list
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}

markdown_extensions:
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}}
