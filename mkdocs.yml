site_name: openspiel_bandit
site_dir: build/site
use_directory_urls: false  # So that the site also opens from the disk.
theme:
  name: readthedocs
  highlightjs: false
hooks: [scripts/docs_hooks.py]
watch: [README.md, openspiel_bandit]
not_in_nav: /scripts/*

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            members_order: alphabetical
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Learn:
      - tutorial.md
      - concepts.md
  - Use:
      - trainer.md
      - algorithms.md
      - sharing.md
      - neural.md
      - evaluation.md
      - tournaments.md
      - games.md
      - large_games.md
      - your_own.md
      - plugging_in.md
      - correlated.md
      - commands.md
      - studies.md
  - Look up:
      - reference.md
      - all_games.md
      - formats.md
      - benchmarks.md
      - papers.md
      - architecture.md
