"""The robots behind a plant: simulated, or real."""
