"""The laws that only delays have. A caller never gives one of these."""
