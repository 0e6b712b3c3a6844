"""Users' files, whatever they hold: reading text and settings, and writing safely."""
