"""Association rules from findings, and suggestions from rules."""
