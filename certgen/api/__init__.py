"""The Python API. Each function returns the data that its command prints with --json."""
