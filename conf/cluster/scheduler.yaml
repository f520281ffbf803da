# A dask scheduler that is already running, at cluster.address.
kind: scheduler
address: null
tls: null
patience: 600
