# shellcheck shell=bash disable=SC2154
# What scripts/slurm and scripts/hosts share. They keep a SLURM's files in $folder.
PATH=$PATH:/usr/sbin

# Writes slurm.conf: the lines on standard input, and those that suit any private SLURM.
configure_slurm() {
    mkdir -p "$folder/state" "$folder/spool" "$folder/local"
    cat - >"$folder/slurm.conf"
    cat >>"$folder/slurm.conf" <<END
SlurmUser=$(id -un)
SlurmdUser=$(id -un)
AuthType=auth/munge
# A requeued job waits until its credential has expired.
AuthInfo=socket=$folder/munge.socket,cred_expire=5
StateSaveLocation=$folder/state
# PMIx names its folders there after the job, whichever SLURM that belongs to.
TmpFS=$folder/local
SlurmctldPidFile=$folder/slurmctld.pid
SlurmctldLogFile=$folder/slurmctld.log
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
PartitionName=all Nodes=ALL Default=YES
END
    # Nothing above uses cgroups, and this plugin, unlike v2, loads without systemd.
    echo CgroupPlugin=cgroup/v1 >"$folder/cgroup.conf"
}

# start_munge [LAUNCHER...]
start_munge() {
    (umask 077 && head -c 128 /dev/urandom >"$folder/munge.key")
    # --force: munged otherwise objects to folders that others cannot enter.
    "$@" munged --force --socket="$folder/munge.socket" --key-file="$folder/munge.key" \
        --pid-file="$folder/munged.pid" --log-file="$folder/munged.log" \
        --seed-file="$folder/munged.seed"
}

wait_until() {
    local deadline=$((SECONDS + 60))
    until "$@"; do
        ((SECONDS < deadline)) || return 1
        sleep 0.1
    done
}

has_ended() { ! grep -qs "^State:.[^Z]" "/proc/$1/status"; }
is_ours() { grep -qszxF "SLURM_CONF=$SLURM_CONF" "/proc/$1/environ"; }
