"""The tables that sum up all results of a design."""
