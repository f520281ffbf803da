"""Procedures that change what another one advises."""
