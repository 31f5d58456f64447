site_name: bearingwatch
site_dir: build/manual
use_directory_urls: false  # so that the built pages open from a disk
strict: true
theme: {name: readthedocs, highlightjs: false}  # the highlighter would come from the internet
validation: {omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn}
nav:
  - index.md
  - tutorial.md
  - How-to:
      - how-to/schedule.md
      - how-to/decisions.md
      - how-to/outlook.md
      - how-to/backtest.md
      - how-to/validation.md
      - how-to/promote.md
      - how-to/deploying.md
      - how-to/backups.md
      - how-to/python.md
      - how-to/kedro.md
      - how-to/add-a-family.md
  - Reference:
      - reference/commands.md
      - reference/site-file.md
      - reference/inputs.md
      - reference/vibration.md
      - reference/report.md
      - reference/models.md
      - reference/workspace.md
      - reference/api.md
  - Explanation:
      - explanation/monitor.md
      - explanation/methods.md
      - explanation/results.md
      - explanation/scale.md
      - explanation/studies.md
      - explanation/architecture.md
