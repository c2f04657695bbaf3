"""Station files: a module for each form that has a name, and ``any_table`` for the rest.

To add a form, copy the nearest one, and list it in ``radkit.io.known``. It needs two functions:
``recognises(file)``, which must be quick, and ``read(file)``.
"""
