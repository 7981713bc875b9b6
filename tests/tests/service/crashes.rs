//! `kill -9`, and what a power cut can leave behind.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::{fs, thread};

use gqlcache_tests::{Daemon, wait_until};
use serde_json::{Value, json};

use crate::support::{App, KIB, files, is_on_disk, noise, random, restore, rounds, snapshot};

const ORDER: &str = "query($id: Int) { order(id: $id) { id turn lines { id turn text } } }";
const WRITERS: usize = 4;
const ORDERS_EACH: usize = 16;

#[test]
fn kill_9_loses_no_acknowledged_write_and_leaves_none_half_applied() {
    // Small write buffers, so that kills also fall within flushes and compactions.
    let mut daemon = Daemon::builder().config("memory.budget = \"2MiB\"").start();
    let mut writers: Vec<_> = (0..WRITERS).map(Writer::new).collect();
    let (kills, acknowledged) = (rounds(10, 200), AtomicUsize::new(0));
    for kill in 0..kills {
        let before = acknowledged.load(Relaxed);
        thread::scope(|scope| {
            for writer in &mut writers {
                let app = writer.app(&daemon);
                scope.spawn(|| writer.write_until_cut_off(app, &acknowledged));
            }
            let enough = before + 1 + random(kill) as usize % 100;
            wait_until("the writers are under way", || acknowledged.load(Relaxed) >= enough);
            daemon.kill();
        });
        daemon.restart();
        if kill % 4 == 0 {
            // Once more, when it has recovered one database and may be in the middle of the other.
            let mut apps = [(); 2].map(|()| App::connect(&daemon.socket()));
            for (n, app) in apps.iter_mut().enumerate() {
                app.send("open", json!({"namespace": namespace(n)})).unwrap();
            }
            apps[0].response().unwrap();
            daemon.restart();
        }
        writers.iter_mut().for_each(|writer| writer.check(&daemon, kill));
    }
    println!("{kills} kills, {} acknowledged writes", acknowledged.into_inner());
    assert!(!daemon.log().contains("corrupt"));
}

#[test]
fn a_purge_holds_even_if_a_power_cut_brings_its_files_back() {
    let mut daemon = Daemon::start();
    let mut app = App::open(&daemon, "account");
    app.save(1, "private");
    let before = snapshot(&daemon.data_dir());
    assert!(is_on_disk(&daemon.data_dir(), "private"));
    app.call("purge", "{}");
    daemon.kill();
    assert!(!is_on_disk(&daemon.data_dir(), "private"));

    // Only the new epoch is synced, so the removals may be lost.
    restore(&before);
    daemon.restart();
    let mut app = App::connect(&daemon.socket());
    assert_eq!(app.call("open", json!({"namespace": "account"}))["epoch"], 1);
    assert_eq!(app.text(1), None);
    assert!(!is_on_disk(&daemon.data_dir(), "private"));
}

#[test]
fn a_log_that_a_power_cut_tore_loses_only_its_last_writes() {
    let mut daemon = Daemon::start();
    let mut app = App::open(&daemon, "notes");
    (0..10).for_each(|id| app.save(id, &noise(id, KIB)));
    daemon.kill();
    let log = files(&daemon.data_dir())
        .into_iter()
        .rfind(|file| file.extension().is_some_and(|end| end == "log"));
    let log = fs::File::options().write(true).open(log.unwrap()).unwrap();
    log.set_len(log.metadata().unwrap().len() - 100).unwrap();

    daemon.restart();
    let mut app = App::open(&daemon, "notes");
    assert!((0..9).all(|id| app.text(id) == Some(noise(id, KIB))));
    assert_eq!(app.text(9), None);
    app.save(9, "again");
}

/// Rewrites and evicts its own orders in turn, and knows what each must hold.
struct Writer {
    number: usize,
    turn: usize,
    /// The turn that wrote each order, unless it is absent.
    orders: [Option<usize>; ORDERS_EACH],
    /// The write that was never answered, which may or may not have taken effect.
    in_doubt: Option<(usize, Option<usize>)>,
}

impl Writer {
    fn new(number: usize) -> Self {
        Self { number, turn: 0, orders: [None; ORDERS_EACH], in_doubt: None }
    }

    fn app(&self, daemon: &Daemon) -> App {
        App::open(daemon, namespace(self.number))
    }

    fn write_until_cut_off(&mut self, mut app: App, acknowledged: &AtomicUsize) {
        loop {
            self.turn += 1;
            let slot = random((self.number, self.turn)) as usize % ORDERS_EACH;
            let state = Some(self.turn).filter(|turn| turn % 7 != 0);
            self.in_doubt = Some((slot, state));
            let (response, promise) = match state {
                Some(_) => (app.ask("put", self.order(slot, state)), "persisted"),
                None => {
                    (app.ask("evict", json!({"id": format!("Order:{}", self.id(slot))})), "stored")
                }
            };
            let Ok(response) = response else { return };
            assert_eq!(response["result"][promise], true, "{response}");
            self.orders[slot] = state;
            acknowledged.fetch_add(1, Relaxed);
        }
    }

    fn check(&mut self, daemon: &Daemon, kill: usize) {
        let mut app = self.app(daemon);
        for slot in 0..ORDERS_EACH {
            let query = self.order(slot, None);
            let (entry, graph) = (app.call("get", &query), app.call("readQuery", &query));
            let found = entry["data"]["order"]["turn"].as_u64().map(|turn| turn as usize);
            let place = format!("order {} after kill {kill}", self.id(slot));
            assert!(
                found == self.orders[slot] || self.in_doubt == Some((slot, found)),
                "{place}: {found:?}, not {:?}",
                self.orders[slot]
            );
            let whole = self.order(slot, found)["data"].take();
            assert!(entry["data"] == whole && graph["data"] == whole, "{place} is torn");
            self.orders[slot] = found;
        }
    }

    fn id(&self, slot: usize) -> usize {
        self.number * ORDERS_EACH + slot
    }

    /// Nine objects that all name the turn which wrote them.
    fn order(&self, slot: usize, turn: Option<usize>) -> Value {
        let id = self.id(slot);
        let data = turn.map(|turn| {
            let line = |n| json!({"__typename": "Line", "id": id * 8 + n, "turn": turn, "text": noise(turn + n, 256)});
            let lines: Vec<_> = (0..8).map(line).collect();
            json!({"order": {"__typename": "Order", "id": id, "turn": turn, "lines": lines}})
        });
        json!({"query": ORDER, "variables": {"id": id}, "data": data})
    }
}

/// Two writers share each cache.
fn namespace(writer: usize) -> &'static str {
    ["even", "odd"][writer % 2]
}
