"""What a robot is: its size, limits, lag and kinematics."""
