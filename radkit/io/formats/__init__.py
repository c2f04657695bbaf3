"""Station files: a module for each format that has a name, and ``any_table`` for the rest.

To add a format, copy the nearest one, and list it in ``radkit.io.known``. It needs two functions:
``recognises(file)``, which must be quick, and ``read(file)``.
"""
