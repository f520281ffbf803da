"""Capacity, allocation, quotas, implementation error and economics."""
