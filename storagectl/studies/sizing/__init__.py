"""The size that earns most after its costs."""
