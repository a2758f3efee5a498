"""The commands: arguments to settings, a run, and an exit status."""
