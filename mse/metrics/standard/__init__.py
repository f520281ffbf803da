"""The statistics that every run gets. Each file here is found by itself, in alphabetical order."""
