"""The permutation tests of maps and matrices, and their clusters and links."""
