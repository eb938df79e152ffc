#!/bin/sh
#SBATCH --job-name=tuckerd
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=2
#SBATCH --cpus-per-task=16
#SBATCH --time=08:00:00
#SBATCH --signal=B:TERM@60

# Serves for as long as the allocation lasts. The daemon runs on its first node, where srun also
# puts process 0. Usage: sbatch tuckerd.sbatch DATABASE TOKENS
# DATABASE must be on that node's own disk, since SQLite's log does not work on a network's.
exec tuckerd --db "$1" --tokens "$2" --listen 0.0.0.0:8420 --workers 1 \
    --threads "$((2 * SLURM_CPUS_PER_TASK))" --max-processes "$SLURM_NTASKS" \
    --mpi-launcher "srun --mpi=pmix --cpus-per-task=$SLURM_CPUS_PER_TASK"
