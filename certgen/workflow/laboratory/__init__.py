"""Changing the laboratory's own files."""
