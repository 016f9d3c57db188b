# shellcheck shell=bash
# The start of every job. SLURM runs a copy of the job's script, and with --export=NONE passes on
# no variable. So jobs/submit puts this folder and the site file before the job's own arguments.
export POROPETSC_JOBS=$1 POROPETSC_SITE=${2:?submit this job with jobs/submit}
shift 2

# srun would take over the job's --export, and hide the modules from the ranks.
export SLURM_EXPORT_ENV=ALL

# shellcheck source=jobs/site.sh
source "$POROPETSC_SITE"
load_modules
set -euo pipefail # Only now: module systems are not written for it.

# shellcheck disable=SC2034
POROPETSC=("$PYTHON" -m poropetsc)
