"""One file for each algorithm: declare, read, call, write."""
