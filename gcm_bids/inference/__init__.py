"""Null distributions, p-values and clusters. Arrays only."""
