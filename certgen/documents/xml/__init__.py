"""The Digital Calibration Certificate."""
