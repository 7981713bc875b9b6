//! Each file-system call in turn fails, or is the daemon's last. What is found after a restart is
//! compared with what was acknowledged. `make soak` tries every call, and `make test` a sample.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::net::UnixStream;

use gqlcache_tests::{Daemon, wait_until};
use serde_json::{Value, json};

use crate::support::{
    App, Faults, KIB, Process, is_on_disk, noise, note, restore, rounds, snapshot,
};

const ADD: &str = "mutation { add { __typename id } }";
const EDIT: &str = "mutation($id: ID) { edit(id: $id) }";

#[test]
fn opening_writing_and_purging() {
    each_fault("", |model, app, _| {
        model.open(app, "notes")?;
        if let Some(read) = model.ask(app, "getValue", json!({"name": "kept"}), []) {
            assert_eq!(read["value"], "kept", "a failure was taken for an absent value");
        }
        model.ask(app, "put", note(1, "new"), [("note 1", json!("new"))]);
        model.ask(app, "evict", json!({"id": "Note:2"}), [("note 2", Value::Null)]);
        let set = json!({"name": "changed", "value": "new", "persist": true});
        model.ask(app, "setValue", set, [("changed", json!("new"))]);
        model.ask(app, "deleteValue", json!({"name": "deleted"}), [("deleted", Value::Null)]);

        let lease = model.ask(app, "claim", json!({}), [])?["lease"].take();
        let complete = json!({"lease": lease, "data": {"add": {"__typename": "Note", "id": "7"}}});
        model.ask(app, "complete", complete, [("queue", json!(["7", "7"]))])?;
        let enqueue = json!({"query": EDIT, "variables": {"id": "8"}});
        model.ask(app, "enqueue", enqueue, [("queue", json!(["7", "7", "8"]))]);

        model.open(app, "account")?;
        model.ask(app, "purge", json!({}), [("account", json!([null, 0]))]);
        Some(())
    });
}

#[test]
fn upkeep() {
    each_fault("log = \"debug\"\nupkeep.interval = \"10ms\"", |_, _, process| {
        wait_until("a round is over", || {
            !process.is_running() || process.log().contains("upkeep is done")
        });
        Some(())
    });
}

/// The values that each fact may have. A request that failed may or may not have taken effect.
#[derive(Clone)]
struct Model(BTreeMap<&'static str, Vec<Value>>);

impl Model {
    fn open(&mut self, app: &mut App, namespace: &str) -> Option<Value> {
        self.ask(app, "open", json!({"namespace": namespace}), [])
    }

    fn ask<const N: usize>(
        &mut self,
        app: &mut App,
        method: &str,
        params: Value,
        effects: [(&'static str, Value); N],
    ) -> Option<Value> {
        let mut response = app.ask(method, params).unwrap_or_default();
        if let Some(error) = response.get("error") {
            assert_eq!(error["data"]["kind"], "storage", "{method}: {error}");
        }
        let result = response.get_mut("result").map(Value::take);
        for (fact, value) in effects {
            let allowed = self.0.get_mut(fact).unwrap();
            if result.as_ref().is_some_and(|result| result["persisted"] != false) {
                allowed.clear();
            }
            allowed.push(value);
        }
        result
    }
}

fn each_fault(config: &str, scenario: impl Fn(&mut Model, &mut App, &mut Process) -> Option<()>) {
    let (mut daemon, faults) = (seeded(), Faults::new());
    let files = snapshot(&daemon.data_dir());
    daemon.restart();
    let seed = Model(facts(&daemon).map(|(fact, value)| (fact, vec![value])).into());

    for kills in [false, true] {
        for at in (1..).step_by(rounds(23, 1)) {
            daemon.kill();
            fs::remove_dir_all(daemon.data_dir()).unwrap();
            restore(&files);
            fs::write(daemon.config_file(), config).unwrap();
            let mut command = faults.command(&daemon);
            command.env("FAULTS_AT", at.to_string()).envs(kills.then_some(("FAULTS_KILL", "")));
            let mut process = Process::spawn(&mut command);
            wait_until("it serves or exits", || {
                !process.is_running() || process.log().contains("is ready")
            });
            let mut model = seed.clone();
            if let Ok(stream) = UnixStream::connect(daemon.socket()) {
                scenario(&mut model, &mut App::over(stream), &mut process);
            }
            assert!(
                kills || process.is_running() || !process.log().contains("is ready"),
                "{}",
                process.log()
            );
            let (log, calls) = (process.log(), faults.calls());
            drop(process);

            fs::write(daemon.config_file(), "").unwrap();
            daemon.restart();
            let place = format!("call {at}, {:?}, kills: {kills}\n{log}", calls.get(at - 1));
            for (fact, value) in facts(&daemon) {
                assert!(model.0[fact].contains(&value), "{fact} is {value} after {place}");
                if fact == "account" && value[0].is_null() {
                    assert!(!is_on_disk(&daemon.data_dir(), "private"), "{place}");
                }
            }
            if calls.len() < at {
                println!("{} calls, kills: {kills}", calls.len());
                break;
            }
        }
    }
}

/// A stopped daemon with data in tables and in the log, some of it expired, and two queues.
fn seeded() -> Daemon {
    let mut daemon = Daemon::start();
    let mut app = App::open(&daemon, "notes");
    app.call("purge", "{}");
    for name in ["kept", "changed", "deleted"] {
        app.call("setValue", json!({"name": name, "value": name, "persist": true}));
    }
    app.call("open", json!({"namespace": "notes", "ttlMs": 1}));
    (10..20).for_each(|id| app.save(id, &noise(id, 4 * KIB)));
    daemon.terminate();

    daemon.restart();
    let mut app = App::open(&daemon, "notes");
    (1..=3).for_each(|id| app.save(id, "old"));
    let optimistic = json!({"add": {"__typename": "Note", "id": "tmp"}});
    app.call("enqueue", json!({"query": ADD, "optimisticData": optimistic, "tempIds": ["tmp"]}));
    for _ in 0..2 {
        app.call("enqueue", json!({"query": EDIT, "variables": {"id": "tmp"}}));
    }
    let mut account = App::open(&daemon, "account");
    account.save(1, "private");
    account.call("enqueue", json!({"query": EDIT, "variables": {"id": "private"}}));
    daemon.kill();
    daemon
}

fn facts(daemon: &Daemon) -> [(&'static str, Value); 9] {
    let (mut app, mut account) = (App::open(daemon, "notes"), App::open(daemon, "account"));
    let [kept, changed, deleted] = ["kept", "changed", "deleted"]
        .map(|name| app.call("getValue", json!({"name": name}))["value"].take());
    let queue = app.call("queue", "{}")["mutations"].take();
    let queued_ids =
        queue.as_array().unwrap().iter().map(|queued| queued["variables"]["id"].clone());
    [
        ("note 1", app.text(1).into()),
        ("note 2", app.text(2).into()),
        ("note 3", app.text(3).into()),
        ("kept", kept),
        ("changed", changed),
        ("deleted", deleted),
        ("queue", queued_ids.collect()),
        ("account", json!([account.text(1), account.call("queue", "{}")["waiting"]])),
        ("incidents", app.call("health", "{}")["incidents"].take()),
    ]
}
