"""Which seeds a scan gets, and the columns in each."""
