"""Tables as people save them: asset registers and failure records."""
