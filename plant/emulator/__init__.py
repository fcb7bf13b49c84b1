"""A whole lab at wire level, to rehearse with no hardware."""
