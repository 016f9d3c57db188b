#!/usr/bin/env bash
#SBATCH --job-name=poropetsc-scaling
# One timed run. It never resumes, since the time of a part would pass for that of the whole.
# The arguments are those of `poropetsc run`.
# shellcheck source=jobs/common.sh
source "${1:?submit this job with jobs/submit}/common.sh"

"${LAUNCHER[@]}" "${POROPETSC[@]}" run "$@"
