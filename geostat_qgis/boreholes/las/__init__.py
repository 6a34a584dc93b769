"""The reader of well logs in the Log ASCII Standard."""
