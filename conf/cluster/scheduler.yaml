# A dask scheduler that is already running, at cluster.address.
kind: scheduler
address: null  # tcp://HOST:PORT or tls://HOST:PORT
tls: null  # {ca_file: ..., cert: ..., key: ...}
patience: 600  # seconds to wait while there is no worker
