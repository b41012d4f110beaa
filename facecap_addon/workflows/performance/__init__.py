"""Named curves and a head's turn, to and from characters."""
