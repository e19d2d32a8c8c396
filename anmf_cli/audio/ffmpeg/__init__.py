"""Compressed sound and containers, through PyAV. Plain files never import this."""
