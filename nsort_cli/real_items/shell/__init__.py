"""What `nsort sort` adds to `nsort_cli.sort`: a file of items, two judges, and a report."""
