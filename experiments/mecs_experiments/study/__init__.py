"""From a study file to a run folder. mecs_experiments/benchmark.py calls these modules in this order:

1. `spec` reads the study, and `solvers` imports and checks its solvers.
2. `resume` fits the study to its `folder`, which may hold runs already. `legacy` upgrades old folders as they are read.
3. `runner` finds each park's reference, and sends each missing run as one of the `tasks` to a worker on this machine or
   on a `cluster`.
4. `compact` publishes a folder's runs in one file, and `beside` lets another folder be reported with them.
"""
