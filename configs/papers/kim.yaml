# Kim and Powell (2011), section 5.
extends: ../commitment.yaml
name: kim
