"""The questions that every finished result is asked, whichever model made it."""
