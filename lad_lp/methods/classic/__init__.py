"""The published methods: each has its own start, pricing and factorisation."""
