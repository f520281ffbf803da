"""Stocks that were assessed in another program."""
