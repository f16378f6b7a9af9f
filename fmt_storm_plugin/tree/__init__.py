"""What the user wrote: elements with their source positions, and values as text."""
