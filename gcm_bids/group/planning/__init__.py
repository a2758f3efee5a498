"""Who and what is pooled, and what is compared. Nothing here reads a map or a matrix."""
