"""What one cell holds: text, a number, a date, a known word."""
