"""The generalist: one trained agent that designs any park in a few evaluations.

For each design, it goes through four steps (`search.py`):

1. A network reads the park and the evaluations so far (`inputs.py`, `network.py`).
2. Its *proposer* draws designs from where it expects the optimum (`proposer.py`).
3. Its *surrogate* predicts each one's cost and whether it is feasible (`surrogate.py`). As in Bayesian optimisation,
   that gives each design an *acquisition value*, and a local search raises it.
4. Its *chooser* picks one of the best few (`chooser.py`).

The proposer and the surrogate learn by supervision, from trajectories on training parks (`imitation.py`). Only the
chooser learns by reinforcement (`reinforcement.py`). `training.py` runs these stages.
"""
