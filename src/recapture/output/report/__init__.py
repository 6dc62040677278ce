"""Results laid out as sections of text, tables and pictures: for a report, or for the workbench."""
