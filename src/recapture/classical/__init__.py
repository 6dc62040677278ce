"""Classical estimators ("closed forms"), which need no fitted model and use no JAX.

Each yields rows of a table, as dicts. Throughout, `critical` is the normal quantile of the
confidence level, such as 1.96.
"""
