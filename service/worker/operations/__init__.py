"""One small function a route: request, then solver objects, then answer."""
