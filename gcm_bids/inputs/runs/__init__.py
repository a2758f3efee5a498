"""What the headers, sidecars and tables of a run say, and reading its series."""
