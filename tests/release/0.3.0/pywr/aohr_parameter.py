"""Pywr runs this file as it loads the model, and so learns the rule's parameters."""

import aohr_pyomo.pywr_link.parameter  # noqa: F401
