"""Reading CSV text, a workbook or a DataFrame as a `Sheet` of cells, and writing tables out."""
