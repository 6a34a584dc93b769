"""The fit of variograms to samples: of one variable, of several, and of many draws."""
