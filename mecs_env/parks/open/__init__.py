"""The generator behind the family `open`. All that it makes is synthetic."""
