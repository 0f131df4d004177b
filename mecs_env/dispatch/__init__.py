"""The lower level: two engines that dispatch a design, and the Evaluation that both return."""
