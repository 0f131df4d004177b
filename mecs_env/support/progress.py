"""The callback through which long work reports how far it has come."""

from collections.abc import Callable

OnProgress = Callable[[str, int, int], object]  # called with what is being done, the parts done, and all parts
