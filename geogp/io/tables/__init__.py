"""Reading tables, whatever their format."""
