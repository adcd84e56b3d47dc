"""Fitting a policy to a record or an ensemble."""
