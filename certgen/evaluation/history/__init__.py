"""What earlier certificates say of an item, and how it has changed."""
