"""The workbench: a Shiny application over the public interface, with no statistics of its own.

A `Project` holds the user's data sets and steps. A step (`ProjectStep`) is one thing that was run,
such as a fit or a check. `recipes` turns its form into a call of the library, and the `Runner`
makes that call on a thread. The `pages` watch the project and act on it through a `View`.
"""
