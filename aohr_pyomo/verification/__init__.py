"""Checking closed forms against solvers and the KKT conditions."""
