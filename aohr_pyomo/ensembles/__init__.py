"""Synthetic and imported traces of inflow."""
