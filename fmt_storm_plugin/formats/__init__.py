"""From files to a `Tree`, and back."""
