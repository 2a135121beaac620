"""The Python side of each loop: set its arrays up, keep it supplied, and turn its logs into batches."""
