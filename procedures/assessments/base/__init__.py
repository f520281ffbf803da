"""The classes that an assessment derives from, one for each form of data."""
