"""radkit's own files, which are written whole or not at all."""
