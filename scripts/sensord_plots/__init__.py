"""Reads the folders that sensord writes, and draws them."""
