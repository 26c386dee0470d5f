"""Tables of raw readings: which instrument each is from, and how they make one run."""
