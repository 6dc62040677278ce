"""A salmon season's surveys, once they are read."""
