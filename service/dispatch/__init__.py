"""Gets an answer: from the cache, from a worker, or from many of both for a sweep or a batch."""
