"""Inference for any family: maximum likelihood, MCMC, identifiability, and their results."""
