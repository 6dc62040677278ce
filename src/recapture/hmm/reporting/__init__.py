"""What is reported of a model of capture histories, beyond its parameters."""
