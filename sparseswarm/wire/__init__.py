"""Messages, sockets and time."""
