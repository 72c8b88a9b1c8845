"""From the bytes of a file to its series, one step a module.

``unpack`` gives bytes, ``delimited`` and ``workbook`` a ``grid`` of text cells, and ``layout`` the
table in it. ``columns`` picks the prices, ``numbers`` and ``tsee.spelling`` convert the cells,
and ``reader`` joins the steps. No step guesses: it has evidence, or it raises ``DataError``.
"""
