"""Files to sheets to blocks to typed columns. This package knows no thermometer."""
