"""Keeping the laboratory's standards, and tracing certificates to them."""
