"""Reading and writing data files, with a folder for each format.

`reading.read` picks the format. A table is first made into a `Sheet` of cells, and each format's
reader gives `Records`, which are checked and become `Histories`.

Readers treat trouble in three ways. To *refuse* is to raise a `DataError` at once. To *report* is
to record a fault and go on, so that one error lists them all (see `faults`). To *note* is to add to
a list of `notes`, which become warnings. A row's *place* is its line in the file, or its label in a
DataFrame.
"""
