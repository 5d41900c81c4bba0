"""Many sites in one model. Its parts are laid out as the package's are for one series."""
