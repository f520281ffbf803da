"""The bundled fisheries, procedures and experiments, as Hydra config groups."""
