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
  - Getting started: [index.md, getting-started.md, glossary.md]
  - Researchers: [results.md, environments.md, suite.md, solvers.md, agents.md, studies.md, run-folder.md, own-tools.md, own-problem.md, operation.md, fronts.md, expansion.md]
  - Planners: [own-park.md, meter-files.md, case-format.md, operated-design.md, stanford.md]
  - Reference: [model.md, features.md, paper.md, speed.md, api.md, compatibility.md, architecture.md, contributing.md]
