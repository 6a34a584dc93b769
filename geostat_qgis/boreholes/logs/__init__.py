"""Well logs, flattened into layers and kriged layer by layer."""
