"""The laboratory's standards: their files, and what a job takes from them."""
