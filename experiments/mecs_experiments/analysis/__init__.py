"""From a run folder to a ranking.

`summary` turns the records into a table and regret curves. `ranking` compares the solvers on one group of parks, with
`statistics` and their `intervals`. It gives `solver_stats` for each solver, and a `headline` in words.
"""
