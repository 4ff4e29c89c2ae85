#!/bin/bash
# One run that writes a checkpoint before its time is up, and queues itself again.
#   sbatch jobs/run.sbatch CASE.toml [options of pdlandau run]
#
# Set your account and partition here, or give them to sbatch.
##SBATCH --account=ACCOUNT
##SBATCH --partition=PARTITION
#SBATCH --job-name=pdlandau
#SBATCH --ntasks=4
#SBATCH --time=01:00:00
#SBATCH --signal=USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

source jobs/environment.sh || exit 1

srun --kill-on-bad-exit=0 "$PDLANDAU" run "${1:-configs/bkw.toml}" --resume "${@:2}"
requeue_if_stopped $?
