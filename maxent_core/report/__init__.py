"""Findings as text, CSV, plots and the page. Nothing is worked out here."""
