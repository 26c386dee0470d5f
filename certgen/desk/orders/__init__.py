"""Orders: a draft for each item, and the form that makes an order."""
