"""From raw series to clean series and seeds. Arrays only."""
