"""Files are redundant, so each can show whether its reader understands it."""
