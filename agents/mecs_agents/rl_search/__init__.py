"""`rl-search`: a policy that proposes a design, sees its outcome, and goes on improving it.

It learns from rewards alone, and reads only what mecs/Refine-v1 observes and the range of each count.

1. Its state is the park, the outcomes of the best and of the last design, and what has failed since the best was found
   (`state.py`). A transformer turns that into a token for each type (`network.py`).
2. It chooses the types' counts one after another, each from a list of candidates that are described in the light of
   the earlier choices (`choices.py`). So it can make a change that pays only together with another.
3. It tries several designs from each state, and is rewarded for the best of a few tries, which keeps them diverse. It
   also imitates the best design that its own episode went on to find (`learning.py`).

`training.py` runs that in stages, and `active_search.py` runs the result on a new park.
"""
