"""What each command does, as plain functions. The Python API is a choice of these."""
