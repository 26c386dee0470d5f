"""Tables of points and of readings."""
