"""Procedures that assess the stocks, and apply a harvest control rule (HCR) to what they find."""
