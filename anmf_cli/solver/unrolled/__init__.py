"""Separation as a few updates that are trained by gradient descent."""
