"""The states of a `System`, and the ways through them that several engines share."""
