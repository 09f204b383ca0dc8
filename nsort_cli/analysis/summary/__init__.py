"""From stored trials to one row a cell."""
