"""From the sums of a run to intervals: batch means and histograms. Nothing here knows a model."""
