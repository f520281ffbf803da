"""Storing results and judging procedures from them."""
