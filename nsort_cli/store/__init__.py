"""The only code that knows the format of a results folder. See docs/reference/formats.md."""
