"""The workbench's pages and their parts. A `layout` gives the HTML, and a `server` its logic."""
