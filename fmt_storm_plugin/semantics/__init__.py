"""What a tree means. Everything in docs/semantics.md is decided here; no engine knows a keyword."""
