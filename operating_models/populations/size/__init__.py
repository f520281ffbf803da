"""The size-structured population: its biology, its steps and its steady years."""
