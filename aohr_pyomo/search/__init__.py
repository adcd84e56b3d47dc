"""Searches over the unit cube. They know only a vector and its cost."""
