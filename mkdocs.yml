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
  - Starting out: [tutorial.md, concepts.md]
  - Learning a policy: [trainer.md, algorithms.md, sharing.md, neural.md, correlated.md, exploiting.md]
  - Scoring and ranking: [evaluation.md, poker.md, tournaments.md]
  - Games: [games.md, large_games.md, all_games.md]
  - Working with other code: [your_own.md, plugging_in.md, treeplexes.md]
  - Running experiments: [commands.md, studies.md]
  - Measured figures: [benchmarks.md, papers.md]
  - Details to look up: [reference.md, formats.md, architecture.md, CHANGELOG.md]
