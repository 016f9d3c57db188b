#!/usr/bin/env bash
#SBATCH --job-name=poropetsc-study
# One run of a convergence study for each array task. The arguments are those of
# `poropetsc converge`.
# shellcheck source=jobs/common.sh
source "${1:?submit this job with jobs/submit}/common.sh"

"${LAUNCHER[@]}" "${POROPETSC[@]}" converge --task "$SLURM_ARRAY_TASK_ID" "$@"
