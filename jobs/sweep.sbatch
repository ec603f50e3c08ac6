#!/bin/bash
# A sweep as a job array. Every task runs the same command and takes the next model that no other
# has, so the array may have any size. Submit it again to continue an unfinished sweep.
#
#     sbatch jobs/sweep.sbatch MODEL --vary KEY=A,B,C [--vary ...] -o DIR
#
# The tasks share the work through file locks. Where those do not reach across nodes (Lustre
# without the flock option), drop the array and run `mpirun pmt sweep ...` in one job instead.
#
#SBATCH --job-name=pmt-sweep
#SBATCH --array=1-16
#SBATCH --ntasks=1
#SBATCH --time=12:00:00
#SBATCH --signal=B:USR1@120
set -euo pipefail

# Load your site's modules and activate pmt's environment here.

# With exec, the signal before the time limit reaches pmt, which then writes a checkpoint.
exec pmt sweep "$@"
