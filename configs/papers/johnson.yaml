# Johnson, Howell and Duck (2017), table 1.
extends: ../balancing.yaml
name: johnson
