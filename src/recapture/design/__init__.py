"""From the notation of models to design matrices and links.

A formula such as `g*t + mass` is a sum of terms, and a term is a product of factors. A factor is
any name or expression, whether categorical or numeric, and it reads variables. A cell is one
combination of the variables' values, and so one row of a parameter's design matrix.
"""
