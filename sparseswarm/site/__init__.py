"""Site files: the hosts, keys and hardware that a mission runs on."""
