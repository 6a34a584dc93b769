"""Magnetic anomalies: smoothing splines, Fourier filters, and the edges of sources."""
