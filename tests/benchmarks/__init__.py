"""Speed and memory as ratios from one run. Run `make bench`; pytest does not collect these."""
