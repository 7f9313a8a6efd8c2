"""Formats that are only written: source code and pictures."""
