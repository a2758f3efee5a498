"""The Python functions that take and give images and results, and not arrays."""
