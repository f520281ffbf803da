"""Comparing jobs: summaries, the verdict, the figures and the page."""
