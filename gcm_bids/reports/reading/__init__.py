"""Finished clusters, links and matrices, read back for the reports."""
