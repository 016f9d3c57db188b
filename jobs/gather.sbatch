#!/usr/bin/env bash
#SBATCH --job-name=poropetsc-gather
#SBATCH --ntasks=1
#SBATCH --time=10
# Collects the results of other jobs, on one core. The arguments are those of Python.
# shellcheck source=jobs/common.sh
source "${1:?submit this job with jobs/submit}/common.sh"

"$PYTHON" "$@"
