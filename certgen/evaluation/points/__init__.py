"""Calibration points: from readings and budgets to certified values."""
