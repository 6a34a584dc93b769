"""Text files and attribute values, parsed as people and spreadsheets write them."""
