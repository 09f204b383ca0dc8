"""What several algorithms share: data structures, budgets, and the estimate of p."""
