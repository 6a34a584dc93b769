"""Direct sampling: realizations from a training image.

The method is that of Mariethoz, Renard and Straubhaar (2010), and of Kim and Choe (2015).
`simulation` fills a `volume` with values that `scanning` finds in the `image`. Afterwards
`resemblance` compares the `texture` of both, and `diagnostics` says where they differ.
"""
