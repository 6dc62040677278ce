"""Reading capture histories from a sheet of cells, in each layout that people use."""
