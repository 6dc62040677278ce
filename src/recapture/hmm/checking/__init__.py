"""Observed and expected counts of histories, for goodness of fit."""
