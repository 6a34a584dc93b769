"""Text files and attribute values, parsed as people and spreadsheets write them.

A file is read once, in these steps:

1. `files` chooses the parser of its format, which finds the header (`headers`) and gives raw rows.
2. `rows` takes out those that are no samples, such as units, totals and notes.
3. `columns` keeps the rest as columns of texts.

`numbers`, `coordinates`, `labels` and `times` then interpret a column, of a file or of a layer.
"""
