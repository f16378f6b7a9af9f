"""Laws of life, fitted to failure records."""
