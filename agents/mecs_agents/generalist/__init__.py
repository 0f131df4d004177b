"""One agent for any park: a network that proposes designs and foresees their scores, and its training."""
