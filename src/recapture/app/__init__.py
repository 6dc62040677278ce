"""The workbench: a thin layer over the public interface, with no statistics."""
