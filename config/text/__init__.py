"""Text as users save it: encodings, sheets, spellings and units, and safe writing."""
