"""One module for each command of kriging-kit."""
