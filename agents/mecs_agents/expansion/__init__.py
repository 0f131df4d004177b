"""RL agents for investing in stages, in mecs/Expand-v0.

`rl-expand` is trained on other parks. Its network is that of `rl-search`, with the stage's features as further inputs
(`network.py`), and learns by a policy gradient over purchases that are tried from the same situation (`learning.py`).
`training.py` runs that in stages, and `policy.py` has the solvers that use the result. `scratch.py` is PPO on one park.
"""
