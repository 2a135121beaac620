"""Builds the Python and TypeScript clients from the OpenAPI document. generate.sh runs the steps."""
