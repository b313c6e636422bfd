# Zhou (2012), section 4.4.
extends: ../ageing.yaml
name: zhou-ageing
policies: [optimal, ignore_wear, ignore_efficiency, ignore_both]
