"""The only code that knows the format of a results folder. docs/results.md describes it."""
