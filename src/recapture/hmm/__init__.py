"""Capture histories as a hidden Markov model, composed from components."""
