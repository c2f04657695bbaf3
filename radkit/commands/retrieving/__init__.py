"""The parts of ``radkit retrieve``."""
