#!/bin/bash
# A parameter sweep: one task of the array for each value. Keep --array in step with the values.
#   sbatch jobs/sweep.sbatch CASE.toml [options of pdlandau run]
#
# Set your account and partition here, or give them to sbatch.
##SBATCH --account=ACCOUNT
##SBATCH --partition=PARTITION
#SBATCH --job-name=pdlandau-sweep
#SBATCH --array=0-3
#SBATCH --ntasks=4
#SBATCH --time=01:00:00
#SBATCH --signal=USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

source jobs/environment.sh || exit 1

key=collision.gamma
values=(0 -1 -2 -3)

setting=$key=${values[SLURM_ARRAY_TASK_ID]}
srun --kill-on-bad-exit=0 "$PDLANDAU" run "${1:-configs/bkw.toml}" --set "$setting" \
  -o "output/sweep/$setting" --resume "${@:2}"
requeue_if_stopped $?
