# Worker processes on this machine, which listen on loopback only.
kind: local
workers: null  # null is one for each core
memory: null  # for each worker, such as 4GB; null is no limit
patience: 120  # seconds to wait while there is no worker
