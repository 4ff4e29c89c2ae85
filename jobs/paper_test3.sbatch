#!/bin/bash
# The paper's Test 3 at its full size (961 nodes), one task for each distribution.
# Each takes about 6 core-hours.
#   sbatch jobs/paper_test3.sbatch
#
# Set your account and partition here, or give them to sbatch.
##SBATCH --account=ACCOUNT
##SBATCH --partition=PARTITION
#SBATCH --job-name=pdlandau-test3
#SBATCH --array=0-2
#SBATCH --ntasks=32
#SBATCH --time=01:00:00
#SBATCH --signal=USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

source jobs/environment.sh || exit 1

distributions=(uniform beta25 beta52)

srun --kill-on-bad-exit=0 "$PDLANDAU" paper 3 "${1:---full}" \
  --distribution "${distributions[SLURM_ARRAY_TASK_ID]}" -o output/paper-test3
requeue_if_stopped $?
