"""The models that users make: `Model`, the named families, and their records in the registry."""
