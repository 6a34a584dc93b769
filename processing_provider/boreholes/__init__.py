"""Well logs in the toolbox: importing LAS files, and kriging by layer."""
