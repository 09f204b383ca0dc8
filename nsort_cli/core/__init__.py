"""What every other part uses: cells, options, limits, errors, and the mathematics."""
