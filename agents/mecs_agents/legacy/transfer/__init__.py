"""Policies for one list of equipment, trained on variations of one park and then run on new variations.

`oneshot` proposes a design from the park's description, and `refine` improves a design step by step. Both first
imitate the exact solver, and are then improved by PPO. `nearest` is their baseline without a network.
"""
