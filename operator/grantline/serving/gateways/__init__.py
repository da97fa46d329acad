"""Forward authentication: a gateway describes a request, and the status says whether it may pass."""
