"""Compiled kernels and the metrics they report."""
