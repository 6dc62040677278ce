"""Compiling with JAX, the kernel cache, and sharing work between threads and processes."""
