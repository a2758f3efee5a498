"""The sections of a page, as blocks."""
