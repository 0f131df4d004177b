"""`ppo-transfer`: one policy for any park, which Stable-Baselines3's PPO trains from rewards alone.

It learns on mecs/Design-v1, where it sees a park's description, proposes one design, and is told its score. It has no
teacher, reads no marginal values, and does no search. Three choices make that work:

1. All types share their weights, and attend to each other and to their carriers (`extractor.py`).
2. For each type it gives the chance of buying any, and a Gaussian over the power to buy, as a share of the peak load
   (`network.py` and `distribution.py`).
3. It tries each park several times, and judges each design against the other tries (`rollouts.py`).

`training.py` runs PPO, and `policy.py` runs the result on a new park.
"""
