"""Figures, HTML pages and methods text, made from the output folder alone."""
