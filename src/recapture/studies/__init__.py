"""Analyses that fit several models: model sets, analysis of deviance and paired releases."""
