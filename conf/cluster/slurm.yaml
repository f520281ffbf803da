# Workers in Slurm jobs.
kind: slurm
workers: 4
cores: 1
memory: 3GB
walltime: '01:00:00'
queue: null
account: null
interface: null
port: null
encrypt: true
tls: null
folder: null
python: null
directives: []
directives_to_skip: []
prologue: []
patience: 86400
