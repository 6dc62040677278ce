"""A salmon season's surveys, as a field crew keeps them."""
