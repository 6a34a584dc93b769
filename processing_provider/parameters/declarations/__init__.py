"""The shared parameter sets as dialogs show them. The modules one folder up read their values."""
