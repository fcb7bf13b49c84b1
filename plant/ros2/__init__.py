"""ROS 2: the bridge, which runs on the interpreter of the user's ROS install, and the plant's end of it."""
