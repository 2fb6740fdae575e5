#!/bin/bash
# Workers for an offline run, as a Slurm job array. With ashda on the PATH:
#
#     ashda run RECIPE --offline --out DIR
#     sbatch recipes/workers.slurm DIR
#
# Every node must see DIR, on a file system with working locks. Workers may start at any time and in
# any order. If the array ends before the run does, submit it again: the run goes on where it stopped.

#SBATCH --job-name=ashda
#SBATCH --output=ashda-%A_%a.log
# Sixteen workers, four at a time. More at a time than there are member groups would only wait.
#SBATCH --array=1-16%4
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=2
# Keep --time-limit, below, a little under this.
#SBATCH --time=01:00:00
# A warning two minutes before the end, in case `sbatch --time` has shortened the job.
#SBATCH --signal=B:USR1@120

run=${1:?Usage: sbatch workers.slurm DIR}

# With exec, Slurm's signals reach the worker itself, which hands its task back and exits with 0.
exec ashda worker "$run" --threads "${SLURM_CPUS_PER_TASK:-1}" --time-limit "55 min"
