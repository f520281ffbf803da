"""Results on disk: writing, resuming, opening, joining and exporting them."""
