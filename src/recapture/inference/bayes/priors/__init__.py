"""Priors: their distributions, the quantities that they are put on, and the joint density."""
