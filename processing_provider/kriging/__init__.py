"""Variograms, kriging, cokriging and indicator kriging in the toolbox."""
