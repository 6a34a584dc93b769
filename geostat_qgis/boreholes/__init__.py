"""Well logs: LAS files, and kriging layer by layer between two horizons."""
