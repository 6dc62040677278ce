"""The protocols that every family implements, and the registry of families.

To write a family, start with `bound_model`. It leads to `log_likelihood`, `cell_space`,
`search_guide`, `discrepancy` and `latent_process`, and `registry` makes the family known by name.
"""
