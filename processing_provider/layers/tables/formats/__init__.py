"""The parsers of files: delimited text, workbooks, KML, GSLIB and ASEG-GDF2."""
