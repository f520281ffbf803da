"""What builds the manual: the generator of its reference, and an extension of Sphinx."""
