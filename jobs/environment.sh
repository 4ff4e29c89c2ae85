# Sourced by every job script, which must therefore be submitted from the top of the checkout.
# Adapt it to your site once.

# module load openmpi hdf5-parallel

PDLANDAU=${PDLANDAU:-$PWD/.venv/bin/pdlandau}

# pmi2 suits MPICH, which `make install` brings; pmix suits Open MPI.
export SLURM_MPI_TYPE=${SLURM_MPI_TYPE:-pmi2}

# Exit code 75 means that the run stopped at a checkpoint. Queue the job again to go on.
# The scripts give srun --kill-on-bad-exit=0, or a site's KillOnBadExit=1 would replace that code.
requeue_if_stopped() {
  local status=$1 job=$SLURM_JOB_ID
  # One task of an array has the number of the whole array, which would requeue every task.
  if [ -n "${SLURM_ARRAY_TASK_ID:-}" ]; then
    job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID
  fi
  if [ "$status" -eq 75 ]; then
    scontrol requeue "$job"
  fi
  exit "$status"
}
