"""What the participant level will do, known before the runs are read."""
