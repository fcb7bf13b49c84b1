"""How a run went, judged on true positions: safety gaps, match and summary."""
