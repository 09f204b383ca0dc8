"""Sort loosely, then prove only the final neighbours. docs/certify.md has the arguments."""
