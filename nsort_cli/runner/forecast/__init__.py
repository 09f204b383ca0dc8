"""How long work will take: one estimator, and the short measurements that feed it."""
