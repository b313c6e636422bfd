"""One decision problem in each folder, all behind the interface in `base`."""
