"""Measures of directed influence. Arrays only."""
