"""The user's own algorithms: marking them, describing them, and finding them."""
