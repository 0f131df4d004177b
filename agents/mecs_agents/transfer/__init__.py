"""Policies that are trained on many parks and then meet new ones."""
