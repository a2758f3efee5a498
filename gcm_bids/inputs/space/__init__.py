"""The space that images lie in, and the way from raw images into the template."""
