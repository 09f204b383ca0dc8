"""A posterior over hidden scores, fitted to any answers. docs/bayes-rank.md has the model."""
