"""Models whose formulas use what is never seen: a changing covariate, or the population size."""
