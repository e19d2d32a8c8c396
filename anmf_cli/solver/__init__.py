"""Matrices in, matrices out. Nothing here knows of audio or files."""
