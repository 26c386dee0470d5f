"""The guided import: kept uploads, their tables as grids, and the answers that become settings."""
