"""From a study file to a run folder, and from a run folder to statistics.

Start with `running.py`, which calls the others in this order:

1. `spec` reads the study, and `contenders` settles its solvers. `fingerprint` and `sources` hash their code.
2. `growth` fits the study to its `folder`, and `provenance` says whether the runs there still hold.
3. `tasks` carries out each missing run, on this machine or on a `cluster`, where `shipping` sends the user's code.
4. `summary` turns the records into a table, by way of each run's `regret_curve`. `published` adds others' runs.
5. `ranking` compares the solvers, with `statistics`, their `intervals`, a `standing` for each and a `finding` in words.

`plants`, `operated` and `fronts` hold what differs in those kinds of study. `ioh` exports a folder for IOHanalyzer.
"""
