"""Speed and memory, as ratios measured in one run. `make benchmark` runs them."""
