"""`path` and `chain`: processes that a spec spells out."""
