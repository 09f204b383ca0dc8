"""What several algorithms share: the contract, structures, budgets and estimates."""
