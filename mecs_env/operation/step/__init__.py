"""One step of a plant, in code that Numba compiles and that also runs as plain Python.

records.py names the arrays. balance.py states a step's LP, and repair.py solves it until the flows are possible.
transition.py bills those flows and advances the state. The fast engine (compiled.py) solves the LPs with simplex.py,
and the reference engine (reference.py) with HiGHS.
"""

from mecs_env.support.errors import require_extra

require_extra("operation", "operating a plant", "numba")
