"""The smoothing spline that grids a survey."""
