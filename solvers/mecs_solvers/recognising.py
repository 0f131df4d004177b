"""Telling a Stable-Baselines3 model from a function, without importing torch."""


def is_model(agent: object) -> bool:
    """Return whether it has the methods of a model. Its class is none."""
    methods = ("learn", "predict", "save", "load")
    return not isinstance(agent, type) and all(hasattr(agent, method) for method in methods)
