"""The integrated model of a salmon run (Premarathna 2018, chapter 4).

Salmon arrive from the sea, wait in a pool, move upstream, die and are flushed out. Crews seine and
tag them in the pool, count the living by snorkel (a *swim*), collect carcasses and follow radio
tags. The escapement is the number of fish that entered the river.

`specification` reads a model, and `bound_model` applies it to a season, with `rates` and `priors`.
`tallies` reduces the data to counts, from which `paths` and `snorkel` give the `likelihood`.
`log_posterior` and `preconditioning` serve the sampler. `census` then draws the numbers of fish,
and `posterior` reports them.
"""
