"""A batch case as tables: the sheets of a workbook, or the files of a folder."""
