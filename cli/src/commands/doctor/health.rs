//! What can be wrong with a daemon that answers.

use std::path::Path;

use gqlcache_client::protocol::{self, DaemonStatus, Incident, QueueSummary, Request, Welcome};

use super::finding::{Finding, quoted};
use crate::output::units::{bytes, usage};
use crate::platform::{self, shell};
use crate::views::{self, figures};

/// With less than this free, RocksDB may not manage its next compaction.
const LITTLE_SPACE: u64 = 128 << 20;

pub fn versions(daemon: &Welcome, restart: String) -> Finding {
    let (ours, theirs) = (env!("CARGO_PKG_VERSION"), &daemon.version);
    let lacks = |method: &&str| !daemon.capabilities.iter().any(|name| name == method);
    let lacking: Vec<_> = Request::NAMES.iter().copied().filter(lacks).collect();
    if ours == theirs && lacking.is_empty() {
        let message = format!("gqlcache and gqlcached are {ours}, protocol {}", protocol::VERSION);
        return Finding::ok("versions", message);
    }
    let mut message = format!("gqlcache is {ours}, but the running gqlcached is {theirs}");
    if !lacking.is_empty() {
        message += &format!(" and lacks {}", lacking.join(", "));
    }
    Finding::warning("versions", message).fix(restart)
}

pub fn permissions(status: &DaemonStatus, socket: &Path) -> Vec<Finding> {
    if !platform::HAS_FILE_MODES {
        return Vec::new();
    }
    let sudo = if status.system { "sudo " } else { "" };
    let data = Path::new(&status.data_dir);
    let mode = |path: &Path| platform::owner_and_mode(path).map_or(0, |(_, mode)| mode);
    let mut findings = Vec::new();

    if mode(data) & 0o077 != 0 {
        let message = format!("others can look into {} (mode {:o})", data.display(), mode(data));
        findings.push(
            Finding::warning("permissions", message)
                .fix(format!("{sudo}chmod 700 {}", quoted(data))),
        );
    }
    // The sticky bit, as on /tmp, keeps others from replacing a file that is not theirs.
    let exposed = |dir: &&Path| mode(dir) & 0o022 != 0 && mode(dir) & 0o1000 == 0;
    if let Some(dir) = socket.parent().filter(exposed) {
        let message =
            format!("others can replace the socket in {} (mode {:o})", dir.display(), mode(dir));
        findings.push(
            Finding::warning("permissions", message)
                .fix(format!("{sudo}chmod go-w {}", quoted(dir))),
        );
    }
    if findings.is_empty() {
        findings.push(Finding::ok(
            "permissions",
            "others can neither read the data nor replace the socket",
        ));
    }
    findings
}

/// `logs` is the command that shows the daemon's log, if there is one.
pub fn disk(status: &DaemonStatus, logs: Option<String>) -> Vec<Finding> {
    let df = shell::show_free_space(&status.data_dir);
    let little = status.disk_free_bytes.filter(|free| *free < LITTLE_SPACE);
    let used = usage(&status.disk).render(false);
    let mut findings = Vec::new();

    if let Some(fault) = &status.storage_fault {
        let fix = logs.filter(|_| little.is_none()).unwrap_or(df);
        findings.push(Finding::error("disk", format!("writes stay in memory: {fault}")).fix(fix));
    } else if let Some(free) = little {
        findings.push(Finding::warning("disk", format!("only {} is free", bytes(free))).fix(df));
    }
    if status.disk.limit > 0 && status.disk.bytes >= status.disk.limit / 10 * 9 {
        let message = format!("{used}: at the limit, the least recently used entries go");
        let fix =
            "gqlcache caches  # then `du` or `purge` one, or raise [disk] limit in config.toml";
        findings.push(Finding::warning("disk", message).fix(fix));
    }
    if findings.is_empty() {
        let free = status.disk_free_bytes.map(|free| format!(", {} free", bytes(free)));
        findings.push(Finding::ok("disk", used + &free.unwrap_or_default()));
    }
    findings
}

pub fn incident(incident: &Incident, logs: Option<String>) -> Finding {
    Finding { fix: logs, ..Finding::warning("incident", figures::incident(incident)) }
}

/// Mutations that wait are normal for an app that is offline. Failed ones need a decision.
pub fn queue(queue: &QueueSummary) -> Finding {
    let counts = views::queue::counts(queue.waiting, queue.failed);
    let message = format!("{counts} in \"{}\"", queue.namespace);
    if queue.failed == 0 {
        return Finding::ok("queue", message);
    }
    let list = format!("gqlcache queue -n {}", shell::quote(&queue.namespace));
    Finding::warning("queue", message).fix(format!("{list}  # then retry or dismiss those"))
}

#[cfg(test)]
mod tests {
    use gqlcache_client::protocol::Usage;

    use super::super::finding::Level;
    use super::*;

    #[test]
    fn an_older_daemon_is_named_with_what_it_lacks() {
        let known = Request::NAMES.iter().filter(|name| **name != "explain");
        let capabilities = known.map(|name| name.to_string()).collect();
        let older = Welcome { protocol: 1, version: "0.0.1".into(), capabilities };
        let finding = versions(&older, "restart".into());
        assert_eq!(finding.level, Level::Warning);
        assert!(finding.message.ends_with("gqlcached is 0.0.1 and lacks explain"));
    }

    #[test]
    fn the_disk_is_judged_by_faults_free_space_and_the_limit() {
        let levels = |bytes, free, fault: Option<&str>| {
            let status = DaemonStatus {
                disk: Usage { name: "disk".into(), bytes, limit: 100 },
                disk_free_bytes: Some(free),
                storage_fault: fault.map(String::from),
                ..Default::default()
            };
            disk(&status, None).iter().map(|f| f.level).collect::<Vec<_>>()
        };
        assert_eq!(levels(89, LITTLE_SPACE, None), [Level::Ok]);
        assert_eq!(levels(90, LITTLE_SPACE, None), [Level::Warning]);
        assert_eq!(levels(0, LITTLE_SPACE - 1, None), [Level::Warning]);
        assert_eq!(levels(99, 0, Some("no space left")), [Level::Error, Level::Warning]);
    }
}
