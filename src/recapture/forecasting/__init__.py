"""Forecasts of a population from a model with births."""
