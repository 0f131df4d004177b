"""Code that the agents share: policy files, the training loop, the teacher, and adapters for Stable-Baselines3."""
