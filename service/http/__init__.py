"""Faces callers: the application, its routes and its pages. This process never imports numpy."""
