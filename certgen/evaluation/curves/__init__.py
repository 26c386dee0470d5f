"""A characteristic: its fit, its uncertainty, its range and its use."""
