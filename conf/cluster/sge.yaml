# Workers in Grid Engine jobs.
defaults: [slurm]
kind: sge
