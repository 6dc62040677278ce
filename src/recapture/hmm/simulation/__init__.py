"""Simulation and smoothing, from the same probabilities that the likelihood uses."""
