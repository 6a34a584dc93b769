"""The inversions, which see only an inverse problem and its prior."""
