"""Growth, recruitment, movement and mortality: what the kinds of population are made of."""
