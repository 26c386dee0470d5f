"""Review sheets and reports, which stay in the laboratory."""
