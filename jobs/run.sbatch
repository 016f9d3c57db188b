#!/usr/bin/env bash
#SBATCH --job-name=poropetsc
#SBATCH --requeue
#SBATCH --open-mode=append
# One run, through as many time limits as it needs. The arguments are those of `poropetsc run`,
# and begin with CASE -o DIR.
# shellcheck source=jobs/common.sh
source "${1:?submit this job with jobs/submit}/common.sh"

stopped_with_checkpoint=75
summary=$3/summary.json
earlier_summary=$(cat "$summary" 2>/dev/null) || true

# With KillOnBadExit, the first rank to exit with 75 has the others killed, and the launcher then
# reports that signal. The summary is written before any rank exits.
has_just_stopped() {
    grep -qs '"status": "stopped"' "$summary" && [[ $(<"$summary") != "$earlier_summary" ]]
}

# In the background, because bash runs no trap while it waits for a foreground command.
"${LAUNCHER[@]}" "${POROPETSC[@]}" run --resume "$@" &
launcher=$!
trap 'interrupted=true; kill -USR1 $launcher 2>/dev/null || true' USR1

interrupted=true
while $interrupted; do
    interrupted=false status=0
    wait $launcher || status=$?
done

if has_just_stopped; then
    status=$stopped_with_checkpoint
fi
if ((status != stopped_with_checkpoint)); then
    exit "$status"
elif ((${SLURM_RESTART_COUNT:-0} >= MAX_REQUEUES)); then
    echo "Not finished after $MAX_REQUEUES requeues. Submit the same job again to go on." >&2
    exit "$status"
fi
echo "Requeueing job $SLURM_JOB_ID"
scontrol requeue "$SLURM_JOB_ID"
