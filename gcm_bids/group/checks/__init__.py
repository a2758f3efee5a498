"""Warnings about what makes a test doubtful."""
