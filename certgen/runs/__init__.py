"""Logs to one time axis, and to the windows in which a bath and an item have come to rest. Knows no file."""
