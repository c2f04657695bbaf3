"""Station files: the named formats by family, and ``any_table`` for the rest.

Every format takes one route. ``cells`` (text and workbooks) or ``frames`` (DataFrames) makes
``Samples`` of the rows, and ``records.hourly_records`` makes hourly means of those.

To add a format, copy the nearest pair of functions and list it in ``radkit.io.known``:
``is_NAME(file)``, which must be quick, and ``read_NAME(file)``.
"""
