"""Black-box solvers, one per module. They see a design's objective and nothing else of the park.

A solver is a function `search(problem, settings)`. It proposes designs, which are arrays of whole numbers from
`problem.lower` to `problem.upper`, and scores them with `problem.evaluate`. It need not count, stop or return
anything: the problem remembers the best design, and ends the run when the budget is spent.

docs/changing-the-code.md lists the steps for adding one.
"""
