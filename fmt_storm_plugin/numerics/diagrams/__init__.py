"""Binary decision diagrams of Boolean circuits."""
