"""Random streams, noisy comparisons, and the loop over trials."""
