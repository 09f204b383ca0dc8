"""From stored trials to summaries, tables, checks and figures."""
