"""The likelihood of capture histories, as that of a hidden Markov model.

In the order of one evaluation: `pooled_rows` pools the histories; `predictor_maps` takes the
coefficients to each parameter's linear predictor; `occasion_matrices` turns those into transition
and emission matrices; `forward_backward` multiplies them; and `frames` adds the rows up.
`log_likelihood` compiles all that, with its derivatives, for the `structure` of a model.
"""
