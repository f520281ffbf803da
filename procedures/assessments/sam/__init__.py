"""The parts of SAM's model: its settings, and its equations."""
