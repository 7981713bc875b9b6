//! Many connections and caches, clients that read late, and a system with no threads left.

use std::io::Write as _;

use gqlcache_tests::{Daemon, wait_until};
use serde_json::{Value, json};

use crate::support::{App, Faults, KIB, MIB, NOTE, Process, memory, noise, note, threads};

#[test]
fn idle_connections_hold_no_threads_and_little_memory() {
    let daemon = Daemon::start();
    App::open(&daemon, "notes").save(1, "one");
    let before = memory(daemon.pid(), "VmRSS");
    let mut apps: Vec<_> = (0..500).map(|_| App::open(&daemon, "notes")).collect();
    wait_until("their threads have ended", || threads(daemon.pid()) < 10);
    let grown = memory(daemon.pid(), "VmRSS").saturating_sub(before);
    assert!(grown < 8 * MIB, "{grown}");
    assert!(apps.iter_mut().all(|app| app.text(1).is_some()));
}

#[test]
fn with_no_thread_to_be_had_clients_are_served_and_the_disk_waits() {
    let (daemon, faults) = (Daemon::builder().stopped(), Faults::new());
    let _process = Process::ready(&mut faults.command(&daemon));
    faults.forbid_threads();
    let (mut writer, mut watcher) = (App::open(&daemon, "notes"), App::open(&daemon, "notes"));
    watcher.call("watch", note(1, ""));
    assert_eq!(writer.call("put", note(1, "one"))["reason"], "storage");
    assert!(watcher.line().unwrap().contains("one"));

    faults.allow_threads();
    wait_until("writes reach the disk", || writer.call("put", note(1, "one"))["persisted"] == true);
}

#[test]
fn a_hundred_caches_in_use_keep_their_databases_open() {
    let (daemon, faults) =
        (Daemon::builder().config("upkeep.interval = \"1h\"").stopped(), Faults::new());
    let _process = Process::ready(&mut faults.command(&daemon));
    let mut apps: Vec<_> = (0..100).map(|n| App::open(&daemon, &n.to_string())).collect();
    apps.iter_mut().for_each(|app| app.save(0, "first"));
    let syncs = || faults.calls().iter().filter(|call| *call == "fdatasync").count();
    let before = syncs();
    (1..4).for_each(|id| apps.iter_mut().for_each(|app| app.save(id, "more")));
    assert_eq!(syncs(), before, "a database was flushed or opened again");
}

#[test]
fn answers_that_waited_on_leases_are_not_all_kept_for_a_client_that_does_not_read() {
    let waiting = |id| json!({"jsonrpc": "2.0", "id": id, "method": "get", "params": on_miss(id)});
    comes_late(waiting, 1);
    let warm = json!({"jsonrpc": "2.0", "id": 0, "method": "get", "params": note(0, "")});
    comes_late(|id| json!([waiting(id), warm]), 2);
}

#[test]
fn changes_to_many_different_watches_are_not_all_kept_for_a_client_that_does_not_read() {
    const WATCHES: usize = 100;
    let daemon = Daemon::builder().config("memory.budget = \"8MiB\"").start();
    let (mut writer, mut idler) = (App::open(&daemon, "notes"), App::open(&daemon, "notes"));
    for n in 0..WATCHES {
        idler.call("watch", json!({"query": format!("{{ note(id: 1) {{ id text{n}: text }} }}")}));
    }
    let before = memory(daemon.pid(), "VmHWM");
    writer.save(1, &"x".repeat(MIB));
    let grown = memory(daemon.pid(), "VmHWM") - before;
    assert!(grown < 50 * MIB, "{} MiB", grown / MIB);
    assert!((0..WATCHES).all(|_| idler.line().unwrap().len() > MIB));
}

#[test]
fn what_a_client_asks_on_hearing_of_a_purge_finds_nothing_in_any_version() {
    let daemon = Daemon::start();
    let [mut purger, mut listener, mut reader] = ["1", "2", "3"].map(|version| {
        let mut app = App::connect(&daemon.socket());
        app.call("open", json!({"namespace": "account", "version": version}));
        app
    });
    for _ in 0..20 {
        reader.save(1, "private");
        assert!(reader.text(1).is_some() && reader.text(1).is_some());
        purger.send("purge", "{}").unwrap();
        assert!(listener.line().unwrap().contains("purged"));
        assert_eq!(reader.text(1), None);
        purger.response().unwrap();
    }
}

#[test]
fn a_snapshot_that_a_purge_overtakes_has_nothing_of_the_old_account() {
    let (daemon, faults) =
        (Daemon::builder().config("memory.budget = \"2MiB\"").stopped(), Faults::new());
    let _process = Process::ready(&mut faults.command(&daemon));
    let (mut reader, mut purger) = (App::open(&daemon, "notes"), App::open(&daemon, "notes"));
    const NOTES: usize = 200;
    wait_until("a purge comes between two steps", || {
        (0..NOTES).for_each(|id| reader.save(id, &noise(id, 16 * KIB)));
        let reads = || faults.calls().iter().filter(|call| *call == "pread").count();
        let before = reads();
        reader.send("extract", "{}").unwrap();
        wait_until("the snapshot is being read", || reads() > before);
        purger.call("purge", "{}");

        let store = reader.response().unwrap()["result"]["store"].take();
        let objects = store.as_object().unwrap().len();
        assert!(objects == 0 || objects == NOTES + 1, "it has {objects} objects");
        objects == 0
    });
}

#[test]
fn a_slow_reader_hears_of_a_purge_before_what_was_written_after_it() {
    let daemon = Daemon::start();
    let (mut app, mut reader) = (App::open(&daemon, "notes"), App::open(&daemon, "notes"));
    for id in [1, 2] {
        reader.call("watch", note(id, ""));
    }
    // This fills the socket, so that all the rest waits in the daemon.
    app.save(1, &noise(1, 2 * MIB));
    app.save(2, "old");
    app.call("purge", "{}");
    app.save(2, "new");

    let mut heard = std::iter::repeat_with(|| reader.line().unwrap());
    let is_old_or_purge = |line: &String| {
        assert!(!line.contains("new"), "it came before the purge");
        line.contains(r#""purged""#)
    };
    heard.find(is_old_or_purge);
    heard.find(|line| {
        assert!(!line.contains("old"), "it came after the purge");
        line.contains("new")
    });
}

/// Sends a message for each of many large notes that are being fetched, and reads only after all
/// have come. Each is answered by a line with so many responses.
fn comes_late(message: impl Fn(usize) -> Value, responses: usize) {
    const NOTES: usize = 100;
    let daemon =
        Daemon::builder().config("memory.budget = \"8MiB\"\nlimits.lease_timeout = \"1h\"").start();
    let (mut holder, mut idler) = (App::open(&daemon, "notes"), App::open(&daemon, "notes"));
    let text = "x".repeat(MIB);
    holder.save(0, "small");
    let leases: Vec<_> =
        (1..=NOTES).map(|id| holder.call("get", on_miss(id))["lease"].take()).collect();
    let messages: String = (1..=NOTES).map(|id| format!("{}\n", message(id))).collect();
    idler.stream().write_all(messages.as_bytes()).unwrap();
    idler.call("hello", "{}");

    let before = memory(daemon.pid(), "VmRSS");
    for (id, lease) in (1..).zip(leases) {
        let mut put = note(id, &text);
        put["lease"] = lease;
        holder.call("put", put);
    }
    let grown = memory(daemon.pid(), "VmRSS").saturating_sub(before);
    assert!(grown < 70 * MIB, "{} MiB", grown / MIB);
    for _ in 0..NOTES {
        assert_eq!(idler.line().unwrap().matches(r#""status":"hit""#).count(), responses);
    }
}

fn on_miss(id: usize) -> Value {
    json!({"query": NOTE, "variables": {"id": id}, "lease": "onMiss"})
}
