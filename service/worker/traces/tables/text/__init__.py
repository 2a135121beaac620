"""CSV and other separated text, whose layout is worked out from its first rows."""
