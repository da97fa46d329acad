"""The service as processes: sockets, connections, TLS, and loading the store."""
