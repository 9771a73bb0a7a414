site_name: dmac-blocks
theme: readthedocs
nav:
  - index.md
  - auto.md
  - quieten.md
  - starts.md
  - limits.md
  - loops.md
  - studies.md
  - gallery.md
  - rigs.md
  - export.md
  - logs.md
  - method.md
  - extending.md
  - paper.md
  - scorecard.md
  - speed.md
  - api.md
  - contributing.md
markdown_extensions:
  - tables
  - fenced_code
  - pymdownx.snippets: {base_path: !relative $config_dir, check_paths: true}
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., models]
          options:
            docstring_style: numpy
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            show_source: false
            show_root_heading: true
            show_root_full_path: false
            heading_level: 3
