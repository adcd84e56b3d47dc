"""Pyomo blocks. They never import a closed form, which is what makes agreement evidence."""
