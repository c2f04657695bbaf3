"""The commands, as functions: each reads files, calls the science and writes the results."""
