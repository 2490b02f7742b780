"""Internal. Result tables: their Arrow schemas, publishing and reading back."""
