"""What every compiled kernel shares: the compiler's settings, vector lanes and special functions."""
