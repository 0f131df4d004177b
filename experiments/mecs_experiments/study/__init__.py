"""From a study file to a run folder, and from a run folder to statistics."""
