//! Files that are corrupt, or from the future.

use std::fs;
use std::path::Path;

use gqlcache_tests::Daemon;
use serde_json::{Value, json};

use crate::support::{
    App, KIB, Process, assert_mentions, files, gqlcached, noise, restore, rounds, snapshot,
};

const NOTES: usize = 50;

#[test]
fn a_database_with_a_garbled_index_keeps_only_its_named_values() {
    assert_eq!(survives("MANIFEST-", |file| fs::write(file, noise(0, KIB)).unwrap()), "unsent");
    assert_eq!(survives("CURRENT", |file| fs::write(file, "nonsense").unwrap()), "unsent");
    assert_eq!(survives("CURRENT", |file| fs::remove_file(file).unwrap()), "unsent");
}

#[test]
fn a_database_that_has_lost_a_table_starts_empty() {
    survives(".sst", |file| fs::remove_file(file).unwrap());
    survives(".sst", |file| fs::write(file, "").unwrap());
}

#[test]
fn a_flipped_bit_is_never_served() {
    let value = survives(".sst", |file| {
        let mut bytes = fs::read(file).unwrap();
        // All over the data, but not in the table's footer, so that only a read finds it.
        let eighth = bytes.len() / 8;
        (1..8).for_each(|n| bytes[n * eighth] ^= 1);
        fs::write(file, bytes).unwrap();
    });
    assert_eq!(value, "unsent");
}

#[test]
fn a_cache_with_a_garbled_description_keeps_only_its_named_values() {
    assert_eq!(survives("cache.json", |file| fs::write(file, "{\"namesp").unwrap()), "unsent");
}

#[test]
fn damage_anywhere_in_the_log_is_reported_and_revives_nothing() {
    let mut daemon = Daemon::start();
    let mut app = App::open(&daemon, "notes");
    app.save(1, "withdrawn");
    set_value(&mut app, "deleted");
    daemon.terminate();
    daemon.restart();
    let mut app = App::open(&daemon, "notes");
    set_value(&mut app, "early");
    app.call("deleteValue", json!({"name": "deleted"}));
    set_value(&mut app, "late");
    app.call("evict", json!({"id": "Note:1"}));
    daemon.kill();

    let files = snapshot(&daemon.data_dir());
    let logs = files.iter().filter(|(file, _)| file.extension().is_some_and(|end| end == "log"));
    let (log, bytes) = logs.max_by_key(|(_, bytes)| bytes.len()).unwrap();
    // The empty record at the very end holds nothing to lose.
    for at in (0..bytes.len() - 19).step_by(rounds(29, 1)) {
        fs::remove_dir_all(daemon.data_dir()).unwrap();
        restore(&files);
        fs::write(log, [&bytes[..at], &[!bytes[at]], &bytes[at + 1..]].concat()).unwrap();
        daemon.restart();
        let mut app = App::open(&daemon, "notes");
        assert_eq!((app.text(1), value(&mut app, "deleted")), (None, Value::Null), "byte {at}");
        assert!(
            value(&mut app, "early") == "unsent" || value(&mut app, "late") == "unsent",
            "byte {at}"
        );
        assert_eq!(
            app.call("health", "{}")["incidents"][0]["kind"],
            "corrupt_database",
            "byte {at}"
        );
        daemon.kill();
    }
}

#[test]
fn a_description_from_a_later_release_is_refused_and_left_intact() {
    let mut daemon = Daemon::start();
    App::open(&daemon, "notes").save(1, "one");
    daemon.terminate();
    let manifest =
        files(&daemon.data_dir()).into_iter().find(|file| file.ends_with("cache.json")).unwrap();
    let known: Value = serde_json::from_slice(&fs::read(&manifest).unwrap()).unwrap();
    for key in ["policies", "laterOption"] {
        let mut later = known.clone();
        later[key] = json!({"laterSetting": true});
        fs::write(&manifest, later.to_string()).unwrap();
        let before = snapshot(&daemon.data_dir());
        daemon.restart();
        let refusal = App::connect(&daemon.socket()).refused(
            "open",
            json!({"namespace": "notes"}),
            "storage",
        );
        assert_mentions(&refusal, "later");
        assert!(snapshot(&daemon.data_dir()) == before);
    }
    fs::write(&manifest, known.to_string()).unwrap();
    assert_eq!(App::open(&daemon, "notes").text(1).unwrap(), "one");
}

#[test]
fn a_newer_format_is_refused_and_left_intact() {
    let mut daemon = Daemon::start();
    App::open(&daemon, "notes").save(1, "one");
    daemon.terminate();
    let format = daemon.data_dir().join("FORMAT");
    let current = fs::read(&format).unwrap();
    fs::write(&format, "999\n").unwrap();

    let before = snapshot(&daemon.data_dir());
    let message = Process::refusal(&mut gqlcached(&daemon.socket(), &daemon.data_dir()));
    assert_mentions(&message, "format 999, which is newer");
    assert!(snapshot(&daemon.data_dir()) == before);

    fs::write(format, current).unwrap();
    daemon.restart();
    assert_eq!(App::open(&daemon, "notes").text(1).unwrap(), "one");
}

/// Damages those files of one cache that have `name` in theirs. Returns what is left of its named value.
#[track_caller]
fn survives(name: &str, damage: impl Fn(&Path)) -> Value {
    let mut daemon = Daemon::start();
    let mut app = App::open(&daemon, "damaged");
    (0..NOTES).for_each(|id| app.save(id, &noise(id, 4 * KIB)));
    set_value(&mut app, "draft");
    daemon.terminate();
    let mut targets = files(&daemon.data_dir());
    targets.retain(|file| file.file_name().unwrap().to_str().unwrap().contains(name));
    assert!(!targets.is_empty(), "no {name}");
    daemon.restart();
    App::open(&daemon, "sound").save(1, "one");
    daemon.terminate();

    targets.iter().for_each(|file| damage(file));
    daemon.restart();
    let mut app = App::open(&daemon, "damaged");
    for id in 0..NOTES {
        assert!(app.text(id).is_none_or(|text| text == noise(id, 4 * KIB)), "note {id} is wrong");
    }
    assert_eq!(app.text(0), None);
    assert_mentions(&daemon.log(), "corrupt");
    assert_eq!(app.call("health", "{}")["incidents"][0]["namespace"], "damaged");
    app.save(0, "anew");

    daemon.restart();
    assert_eq!(App::open(&daemon, "damaged").text(0).unwrap(), "anew");
    assert_eq!(App::open(&daemon, "sound").text(1).unwrap(), "one");
    value(&mut App::open(&daemon, "damaged"), "draft")
}

fn set_value(app: &mut App, name: &str) {
    app.call("setValue", json!({"name": name, "value": "unsent", "persist": true}));
}

fn value(app: &mut App, name: &str) -> Value {
    app.call("getValue", json!({"name": name}))["value"].take()
}
