"""The colours of the procedures."""

# Okabe and Ito's palette without its yellow and black, then from Paul Tol's muted one. No set of
# thirty can be told apart by colour alone, so every procedure also carries its number.
_COLOURS = "0072B2 E69F00 009E73 CC79A7 56B4E9 D55E00 332288 999933 882255 666666".split()  # noqa: SIM905


def colour(position: int) -> str:
    return f"#{_COLOURS[position % len(_COLOURS)]}"


def ink(position: int) -> str:
    """For text on that colour."""
    red, green, blue = bytes.fromhex(colour(position)[1:])
    return "#000000" if 0.299 * red + 0.587 * green + 0.114 * blue > 135 else "#ffffff"
