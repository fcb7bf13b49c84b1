"""What stops a robot, whatever its agent commands."""
