# Worker processes on this machine, which listen on loopback only.
kind: local
workers: null
memory: null
patience: 120
