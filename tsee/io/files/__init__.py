"""From the bytes of a file to its series, one step a module.

``unpack`` gives bytes, and ``delimited``, ``workbook`` and ``frames`` a ``grid`` of text cells.
``contents`` lists the tables in the grids, with ``stacked``, ``periods`` and ``layout``.
``entries`` lists their series, with ``columns`` and ``markets``. ``table`` converts the cells, and
``reader`` joins the steps. No step guesses: it has evidence, or it raises ``DataError``.
"""
