"""Parts: the immutable pieces that fisheries and procedures are made of, and their checking."""

from mse.schema.part import Invalid, Labels, Part, derived, parameter, replace, selection, setting

__all__ = ["Invalid", "Labels", "Part", "derived", "parameter", "replace", "selection", "setting"]
