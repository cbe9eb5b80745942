"""Answers as text for the terminal, and the digest's words."""
