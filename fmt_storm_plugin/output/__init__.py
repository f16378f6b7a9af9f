"""From results to what people and programs read: tables, JSON, CSV, pictures and the report."""
