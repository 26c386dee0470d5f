"""Tables of uncertainty budgets."""
