"""Atlases: their regions, the names of those, and naming places by them."""
