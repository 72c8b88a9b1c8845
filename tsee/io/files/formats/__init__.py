"""From bytes to a grid of text: `compression` first, then one module for each file format.

`delimited` splits text once `encoding` has decoded it. `workbook` and `stata_parquet` do the rest.
"""
