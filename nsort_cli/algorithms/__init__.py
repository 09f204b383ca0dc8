"""The algorithms. They see n, their options and the answers, and nothing else."""
