"""The variogram fitter."""
