"""Turning the rows of a table into catches, efforts, indices, lengths and tags."""
