"""Density dependence: rates that depend on the population's realised size (Schofield 2007)."""
