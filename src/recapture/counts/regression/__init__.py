"""Regression for independent counts: the base on which users write a family of their own."""
