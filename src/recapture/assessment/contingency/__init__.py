"""Goodness-of-fit tests by contingency tables, which need no fitted model."""
