#!/bin/bash
# Weak scaling: COUNT particles for each rank on 1, 2, 4, ... ranks, up to the size of the job.
#   sbatch --ntasks=64 jobs/weak_scaling.sbatch CASE.toml [options of pdlandau run]
#
# Set your account and partition here, or give them to sbatch.
##SBATCH --account=ACCOUNT
##SBATCH --partition=PARTITION
#SBATCH --job-name=pdlandau-weak
#SBATCH --ntasks=8
#SBATCH --exclusive
#SBATCH --time=01:00:00

set -e
source jobs/environment.sh

count=${COUNT:-14400}
folder=output/weak-$SLURM_JOB_ID
for ((ranks = 1; ranks <= SLURM_NTASKS; ranks *= 2)); do
  srun --ntasks="$ranks" "$PDLANDAU" run "${1:-configs/scaling.toml}" \
    --set particles.count=$((count * ranks)) -o "$folder/ranks_$ranks" --overwrite "${@:2}"
done
"$PDLANDAU" scaling collect "$folder" -o "$folder"
