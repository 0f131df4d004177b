"""Agents that are kept only because they were released. Their results must not change, and new work belongs elsewhere.

- `transfer/` holds `refine`, `oneshot` and `nearest`, which work for one list of equipment only. `generalist` and
  `ppo-transfer` work for any park.
- `categorical.py` holds `ppo` and `a2c`, the first from-scratch agents. `ppo-tuned` and `a2c-tuned`, in
  `scratch/ranked.py`, supersede them.
"""
