"""How values travel between the nodes. `topics` lists every topic and service."""
