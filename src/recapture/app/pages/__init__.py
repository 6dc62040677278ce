"""A module for each page, with its `layout` and its `server`."""
