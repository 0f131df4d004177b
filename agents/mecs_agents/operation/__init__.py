"""Agents that learn to operate a plant, and a vectorised mecs/Operate-v0 for Stable-Baselines3."""
