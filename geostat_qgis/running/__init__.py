"""How work is carried out: in parallel, on a cluster, and with progress."""
