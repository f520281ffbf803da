# Workers in PBS jobs.
defaults: [slurm]
kind: pbs
