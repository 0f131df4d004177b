"""The generator behind the family `open`. All that it makes is synthetic. Begin with generator.py.

A park is fixed by its seed, and stored results rely on that. So no number here may change, nor the order of the draws.
A range within a draw, as in `rng.uniform(0.3, 0.7)`, is an assumption about what is plausible, and is not tuned.
"""
