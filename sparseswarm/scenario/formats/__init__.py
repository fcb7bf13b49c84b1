"""Readers of users' files: GeoJSON, ROS maps, pictures, CSV and TOML."""
