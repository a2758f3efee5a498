"""Finding files: the input folders, their index, and which files make up each scan."""
