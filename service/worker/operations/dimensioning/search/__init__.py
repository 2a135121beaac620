"""The search for the least effort that meets the targets, where each measure turns at most once along the axis."""
