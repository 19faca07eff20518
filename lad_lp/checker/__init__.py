"""The checker, which judges every answer. It imports no solver."""
