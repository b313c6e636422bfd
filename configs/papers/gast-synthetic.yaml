# Gast, Tomozei and Le Boudec (2012), section 3.2.
extends: ../reserve.yaml
name: gast-synthetic
