"""What every floor shares: the grid, the packed cloud, the air, a batch of observations, errors, threads, ranks."""
