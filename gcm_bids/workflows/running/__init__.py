"""Running a graph: its workers, its locks, its messages and its work folder."""
