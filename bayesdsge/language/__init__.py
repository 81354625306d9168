"""From model text to a plain specification."""
