"""Front doors for other libraries."""
