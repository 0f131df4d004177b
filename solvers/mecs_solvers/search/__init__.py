"""Solvers that search without learning, one a module."""
