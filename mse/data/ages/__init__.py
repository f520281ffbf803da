"""Catches and surveys at age in users' files, and the biology that goes with them."""
