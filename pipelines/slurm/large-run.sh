#!/bin/bash
# One basis spread over several nodes. Not tried on a real cluster: adapt the sizes and the modules.
#
#   make build LAUNCH=srun                          # in a checkout, once, on the login node
#   sbatch pipelines/slurm/large-run.sh [VARIABLE=VALUE...]
#
# OUT must be on a file system that all nodes share. After a time limit, submit it again: it resumes.
#
#SBATCH --job-name=tlm
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=2
#SBATCH --cpus-per-task=32
#SBATCH --mem=240G
#SBATCH --time=04:00:00
set -eu

# module load openmpi

# Slurm would otherwise let the other ranks wait for one that was killed.
export SLURM_KILL_BAD_EXIT=1

# THREADS and MEMORY are those of one rank. Some sites need --mpi=pmix in LAUNCH.
make run SET='length=19 spin_parity=even reflection=even' OUT=out/2x19 KEEP=2e9 PRUNE=yes \
    LAUNCH="srun --cpus-per-task=$SLURM_CPUS_PER_TASK" THREADS="$SLURM_CPUS_PER_TASK" MEMORY=100G "$@"
