"""Arena, zones and targets, as compiled geometry."""
