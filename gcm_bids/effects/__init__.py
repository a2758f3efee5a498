"""The subjects' finished effects, read back and combined. Differences and the group level both build on this."""
