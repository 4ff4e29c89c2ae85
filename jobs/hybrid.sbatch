#!/bin/bash
# Ranks with threads. Each rank holds a copy of all particles at one node, so this saves memory.
#   sbatch jobs/hybrid.sbatch CASE.toml [options of pdlandau run]
#
# Set your account and partition here, or give them to sbatch.
##SBATCH --account=ACCOUNT
##SBATCH --partition=PARTITION
#SBATCH --job-name=pdlandau-hybrid
#SBATCH --ntasks=2
#SBATCH --cpus-per-task=4
#SBATCH --time=01:00:00
#SBATCH --signal=USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

source jobs/environment.sh || exit 1

# Some versions of srun do not inherit --cpus-per-task from the job.
srun --kill-on-bad-exit=0 --cpus-per-task="$SLURM_CPUS_PER_TASK" "$PDLANDAU" run \
  "${1:-configs/bkw.toml}" --resume --threads "$SLURM_CPUS_PER_TASK" "${@:2}"
requeue_if_stopped $?
