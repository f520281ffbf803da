"""The commands and config keys, described in the code's own words for `--help` and the manual."""
