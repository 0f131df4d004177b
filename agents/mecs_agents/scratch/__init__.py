"""Agents that learn on one park, within its budget."""
