"""Input and output: users' data, price files and services, and saved results.

Start with `loading`, which opens a file (`files`) or a service (`services`), cuts it to a `window`
and takes `returns`. `quality` checks those, and `provenance` keeps the findings in ``attrs``.
`frames` reads the arrays and tables that every model is given. `dates` and `text` serve both
readers. `saved` writes and reads results, with `json_values` and `atomic`.

This file imports nothing, so that a model loads `frames` without the file readers.
"""
