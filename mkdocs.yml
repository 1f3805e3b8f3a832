# `mkdocs serve` shows the manual, and `mkdocs build --strict` checks every link.
# local/manual_site.py takes the navigation from docs/README.md.
site_name: lmrescore
site_dir: build/manual
theme:
  name: readthedocs
  highlightjs: false
use_directory_urls: false
hooks:
  - local/manual_site.py
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
