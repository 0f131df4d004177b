site_name: mecs-gym
site_dir: site
use_directory_urls: false
theme: { name: readthedocs, highlightjs: false }
exclude_docs: "/*.py\n__pycache__/"
hooks: [docs/site_hooks.py]
validation: { anchors: warn, unrecognized_links: warn, absolute_links: warn, omitted_files: warn }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., solvers, agents, planning, experiments]
          options:
            show_root_heading: true
            show_source: false
            inherited_members: true
            filters: ["!^_"]
            docstring_options: { warnings: false }
nav:
  - index.md
  - Manual: [getting-started.md, problem.md, training.md, comparing.md, own-problem.md, contests.md, results.md, own-park.md, changing-the-code.md, contributing.md]
  - Reference:
      - reference/index.md
      - reference/model.md
      - reference/case-format.md
      - reference/suite.md
      - reference/environments.md
      - reference/features.md
      - reference/agents.md
      - reference/solvers.md
      - reference/studies.md
      - reference/run-folder.md
      - reference/own-tools.md
      - reference/operation.md
      - reference/operated-design.md
      - reference/fronts.md
      - reference/expansion.md
      - reference/importing.md
      - reference/meter-files.md
      - reference/design-report.md
      - reference/measurements.md
      - reference/validation.md
      - reference/speed.md
      - reference/architecture.md
      - reference/api.md
      - reference/compatibility.md
      - reference/earlier-names.md
      - reference/glossary.md
