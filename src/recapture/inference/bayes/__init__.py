"""Bayesian inference: priors, the No-U-Turn sampler, posteriors and their criteria."""
