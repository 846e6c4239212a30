//! The limits of a job, and what the machine has to give.

use std::fs;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use caloris_limits::meter::{self, Limits};

pub const DEFAULT_TIMEOUT: Duration = Duration::from_secs(60);
/// Any machine has this much to spare, and most checks end without needing to ask for more.
const SURE_MEMORY: usize = 8 << 20;
/// What the process needs beside its job.
const OVERHEAD: usize = 4 << 20;

/// The limits of a job that began at `start`, with the defaults for those not given.
pub fn limits(
    start: Instant,
    timeout: Option<Duration>,
    memory: Option<usize>,
    interrupt: Arc<AtomicBool>,
) -> Arc<Limits> {
    let deadline = start.checked_add(timeout.unwrap_or(DEFAULT_TIMEOUT));
    match memory {
        Some(bytes) => Limits::new(deadline, bytes.min(mappable()), interrupt),
        None => Limits::growing(deadline, SURE_MEMORY, default_memory, interrupt),
    }
}

/// Holds the whole process to a job's limit of `bytes` and half as much again, whatever takes the memory.
pub fn weigh(limits: &Limits, bytes: usize) {
    let bytes = bytes.min(mappable());
    // What an earlier model took may not have gone back to the system.
    limits.weigh_with(resident, (bytes / 2).saturating_add(bytes.max(resident() + OVERHEAD)));
}

/// The memory that this process holds, or 0 where the system does not say.
pub fn resident() -> usize {
    memory_stats::memory_stats().map_or(0, |stats| stats.physical_mem)
}

/// The stack and the program take their part of an address space, and a table that grows is there twice.
pub fn mappable() -> usize {
    meter::address_space().map_or(usize::MAX, |room| room / 4)
}

/// Three quarters of the machine's memory, or of the tightest control group's.
fn default_memory() -> usize {
    let mut system = sysinfo::System::new();
    system.refresh_memory_specifics(sysinfo::MemoryRefreshKind::nothing().with_ram());
    let group =
        fs::read_to_string("/proc/self/cgroup").ok().and_then(|own| group_limit(&own, Path::new("/sys/fs/cgroup")));
    let total = Some(system.total_memory()).filter(|&total| total > 0).into_iter().chain(group).min();
    total.and_then(|total| usize::try_from(total / 4 * 3).ok()).unwrap_or(usize::MAX).min(mappable())
}

/// The least memory limit of the process's control groups and of all that enclose them, in either version.
pub fn group_limit(membership: &str, root: &Path) -> Option<u64> {
    let limits = membership.lines().filter_map(|line| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (folder, file) = match controllers {
            "" => (root.to_owned(), "memory.max"),
            _ => controllers
                .split(',')
                .any(|own| own == "memory")
                .then(|| (root.join("memory"), "memory.limit_in_bytes"))?,
        };
        let read = |group: &Path| fs::read_to_string(folder.join(group).join(file)).ok()?.trim().parse::<u64>().ok();
        Path::new(group.trim_start_matches('/')).ancestors().filter_map(read).min()
    });
    limits.min()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_enclosing_group_sets_the_limit() {
        let root = tempfile::tempdir().unwrap();
        let files = [
            ("user.slice/job/step/memory.max", "max"),
            ("user.slice/job/memory.max", "500"),
            ("user.slice/memory.max", "900"),
            ("memory/slurm/memory.limit_in_bytes", "70"),
        ];
        for (path, limit) in files.map(|(path, limit)| (root.path().join(path), limit)) {
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, format!("{limit}\n")).unwrap();
        }
        let limit = |membership| group_limit(membership, root.path());
        assert_eq!(
            [limit("0::/user.slice/job/step\n"), limit("5:cpu:/x\n4:memory:/slurm/job\n"), limit("0::/\n")],
            [Some(500), Some(70), None]
        );
    }
}
