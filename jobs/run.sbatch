#!/bin/bash
# One run that stops before the job's time limit and requeues itself until it is finished.
#
#     sbatch jobs/run.sbatch MODEL DIR [--set KEY=VALUE]...
#     sbatch jobs/run.sbatch resume DIR [--set run.until_yr=...]
#
#SBATCH --job-name=pmt
#SBATCH --ntasks=8
#SBATCH --time=12:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

# Load your site's modules and activate pmt's environment here.
launcher=${PMT_LAUNCHER:-mpirun}       # or "srun --mpi=pmix"
margin_seconds=${PMT_MARGIN_SECONDS:-120} # for the launch and the last checkpoint

model=${1:?give a model} folder=${2:?give a folder for the run}
shift 2

# Slurm gives the time left as [[days-]hours:]minutes:seconds, or as a word if there is no limit.
left=$(squeue --noheader --jobs="$SLURM_JOB_ID" --format=%L)
limit=()
if [[ $left =~ ^(([0-9]+)-)?(([0-9]+):)?([0-9]+):([0-9]+)$ ]]; then
    part=("${BASH_REMATCH[@]}")
    seconds=$((((10#0${part[2]} * 24 + 10#0${part[4]}) * 60 + 10#${part[5]}) * 60 + 10#${part[6]}))
    limit=(--wall-limit "0:0:$((seconds > margin_seconds ? seconds - margin_seconds : 0))")
fi

# Slurm's SIGTERM (scancel, pre-emption) reaches the ranks too. Outlive it, and have Open MPI's mpirun
# wait twice this many seconds before it kills them, so that they can write their checkpoint.
terminated=
trap terminated=yes TERM
export OMPI_MCA_odls_base_sigkill_timeout=${OMPI_MCA_odls_base_sigkill_timeout:-10}

# Only a requeued job resumes, so that a new one cannot mistake an older run for its own.
status=0
if [[ ${SLURM_RESTART_COUNT:-0} -gt 0 ]] && compgen -G "$folder/checkpoint*.h5" >/dev/null; then
    $launcher pmt resume "$folder" "${limit[@]}" || status=$?
elif [[ $model == resume ]]; then
    $launcher pmt resume "$folder" "$@" "${limit[@]}" || status=$?
else
    $launcher pmt run "$model" -o "$folder" "$@" "${limit[@]}" || status=$?
fi

if [[ $terminated && $status != 0 ]]; then
    exit 75 # mpirun has a status of its own for this; whether to requeue is Slurm's to say
elif [[ $status == 75 ]]; then
    exec scontrol requeue "$SLURM_JOB_ID"
fi
exit $status
