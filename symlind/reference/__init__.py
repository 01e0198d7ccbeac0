"""The master equation solved by brute force in mpmath, apart from every solver."""
