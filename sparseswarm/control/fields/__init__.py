"""The methods that give the whole swarm one velocity field: SV-OBC and OC."""
