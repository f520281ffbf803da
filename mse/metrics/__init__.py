"""Performance statistics, and the objectives and verdicts that follow from them."""
