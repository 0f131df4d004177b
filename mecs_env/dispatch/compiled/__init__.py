"""The compiled engine: the fast engine's LP, repair and ledger, for a batch of designs in one call.

model.py turns a park's `Matrices` into one LP with the counts as parameters, and engine.py calls the compiled code.
These two do not need Numba. The compiled code has the following layers, from the top:

- kernel.py loops over the designs.
- schedules.py finds a design's schedule: it picks a warm start, adds the rows that are broken, and repairs.
- accounts.py prices that schedule.
- simplex.py is the dual simplex method, which knows nothing of parks.
- factors.py solves linear systems with its basis, and sparse.py has the matrices for both.
"""
