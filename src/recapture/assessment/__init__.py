"""Model selection, model averaging and goodness of fit."""
