"""From files and overrides to the plain config of each job. Nothing here imports JAX."""
