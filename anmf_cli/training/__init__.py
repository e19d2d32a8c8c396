"""Training: from recordings or matrices to a model."""
