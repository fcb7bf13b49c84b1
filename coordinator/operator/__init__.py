"""An operator's requests, from the console or MQTT to the plants and agents."""
