"""A diffusion that reverts to a daily cycle: its paths, its distribution and its fit."""
