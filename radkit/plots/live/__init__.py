"""The workbench's figures, in Bokeh. Each sends a few thousand points at most."""
