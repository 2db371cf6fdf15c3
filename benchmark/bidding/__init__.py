"""An operator's day: bid it, write the sheet, and settle it."""
