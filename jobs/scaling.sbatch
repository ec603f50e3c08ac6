#!/bin/bash
# Strong scaling (a fixed grid) and weak scaling (a fixed grid per rank), on 1, 2, 4, ... ranks up to
# the job's size. Submit it from the top of pmt's checkout; further options go to scaling.py.
#
#     sbatch jobs/scaling.sbatch DIR [--grid 400x385] [--until-yr 1e3]
#
#SBATCH --job-name=pmt-scaling
#SBATCH --ntasks=32
#SBATCH --time=02:00:00
#SBATCH --exclusive
set -euo pipefail

# Load your site's modules and activate pmt's environment here.
launcher=${PMT_LAUNCHER:-mpirun} # or "srun --mpi=pmix"

folder=${1:?give a folder for the results}
shift
ranks=1
for ((n = 2; n <= SLURM_NTASKS; n *= 2)); do ranks+=,$n; done

for kind in strong weak; do
    python benchmarks/scaling.py --kind $kind --ranks $ranks --launcher "$launcher -n {n}" \
        --output "$folder" "$@"
done
