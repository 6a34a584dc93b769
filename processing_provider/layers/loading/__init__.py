"""How outputs arrive in the project, and how replaced files are shown afresh."""
