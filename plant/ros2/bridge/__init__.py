"""The bridge's process. It runs on Python 3.10, and imports only the standard library and ROS 2."""
