"""The keys of an age-structured population, and its biology from year to year."""
