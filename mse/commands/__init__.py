"""Carrying out each command. Only this package knows both the science and the tools."""
