#!/bin/sh
#SBATCH --job-name=dafee
#SBATCH --nodes=2
#SBATCH --cpus-per-task=2
#SBATCH --time=00:30:00
# With dafee's environment active: sbatch examples/dafee.sbatch INVENTORY SCENARIO [OPTION...]
# Thanks to --resume, a job that is requeued goes on where it was.
exec dafee deploy run "$@" --out "runs/slurm-$SLURM_JOB_ID" --resume
