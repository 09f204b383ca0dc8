"""Reading and writing files of any kind: text, CSV, atomic writes, and retries."""
