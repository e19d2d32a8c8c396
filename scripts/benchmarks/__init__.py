"""The sections of scripts/benchmark.py. Each takes a scratch folder and prints a table."""
