"""Files: BIDS discovery, images, tables and output names."""
