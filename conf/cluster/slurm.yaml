# Workers in Slurm jobs.
kind: slurm
workers: 4  # one core each
cores: 1  # workers in each of the queue's jobs
memory: 3GB  # for each worker
walltime: '01:00:00'
queue: null
account: null
interface: null  # such as ib0; null lets the scheduler listen on every interface
port: null  # the scheduler's; null is any that is free
encrypt: true  # TLS, with certificates made for the run
tls: null  # or your own: {ca_file: ..., cert: ..., key: ...}
folder: null  # for logs and certificates, seen by every node; null is under ~/.cache/mse
python: null  # on the nodes; null is the one running now
directives: []  # further lines for the queue
directives_to_skip: []  # usual lines that your site refuses, such as --mem
prologue: []  # shell lines to run first, such as module load
patience: 86400  # seconds to wait while there is no worker
