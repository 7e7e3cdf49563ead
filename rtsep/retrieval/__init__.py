"""Finding example recordings by keyword."""
