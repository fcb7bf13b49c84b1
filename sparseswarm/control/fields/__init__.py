"""The numerics of SV-OBC and OC, which give the whole swarm one velocity field."""
