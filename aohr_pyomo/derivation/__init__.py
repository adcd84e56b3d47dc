"""From a period's Pyomo model to its rule in closed form, by the KKT conditions."""
