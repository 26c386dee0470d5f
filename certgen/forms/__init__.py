"""Blank and pre-filled jobs, written for a person."""
