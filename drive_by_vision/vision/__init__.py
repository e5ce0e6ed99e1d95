"""Image conversion, features and matching."""
