"""Carrying out jobs: from checked configs to results and statistics."""
