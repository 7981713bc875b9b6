//! A tour of gqlcache: a real daemon, a real GraphQL server, and apps in separate processes.
//! Every claim that it prints is checked, and it fails if one is untrue.

mod app;
mod editor;

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use gqlcache_client::protocol::ListEntries;
use gqlcache_client::{Client, Operation, Status};
use gqlcache_tests::{App, PATIENCE, World, wait_until};
use serde_json::{Value, json};

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

const DELAY: Duration = Duration::from_millis(400);
const BOOKS: &str = "query Books { books { id title } }";
const TITLES: &str = "query Titles { books { title } }";
const PAGE: &str = "query Page($offset: Int) { books(offset: $offset, first: 2) { id title } }";
const STATS: &str = "query Stats { stats { books tick } }";
const RENAME: &str = r#"mutation { renameBook(id: "1", title: "Dune Messiah") { id title } }"#;

fn main() -> ExitCode {
    let args: Vec<String> = std::env::args().skip(1).collect();
    let outcome = match args.split_first() {
        None => Demo::run(),
        Some((role, rest)) if role == "app" => app::main(rest),
        Some((role, rest)) if role == "editor" => editor::main(rest),
        Some(_) => Err("the demo takes no arguments".into()),
    };
    if let Err(error) = outcome {
        eprintln!("demo: {error}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}

struct Demo {
    world: World,
    executable: PathBuf,
}

impl Demo {
    fn run() -> Outcome {
        let mut demo = Self { world: World::start(), executable: std::env::current_exe()? };
        let World { daemon, server } = &demo.world;
        server.set_delay(DELAY);
        println!("gqlcached is running in {}", daemon.dir().display());
        println!("A GraphQL server at {} takes {DELAY:?} to answer", server.url());

        demo.two_apps_share()?;
        demo.pages_stay_in_memory()?;
        demo.ten_apps_fetch_once()?;
        demo.a_mutation_shows_elsewhere()?;
        demo.the_data_survives()?;
        demo.lists_follow_mutations()?;
        demo.edits_wait_offline()?;

        let requests = demo.world.server.requests();
        drop(demo);
        println!(
            "\nAll of it held, with {requests} requests to the server. The folder is removed."
        );
        Ok(())
    }

    fn two_apps_share(&self) -> Outcome {
        println!("\n1. Apps share one cache");
        let first = self.step("runs Books", &self.app("query", BOOKS), "network", 1)?;
        let second = self.step("runs Books", &self.app("query", BOOKS), "cache", 1)?;
        self.step("runs Titles, a new query", &self.app("query", TITLES), "cache", 1)?;
        check(first == second, "both apps get the same data")
    }

    fn pages_stay_in_memory(&self) -> Outcome {
        println!("\n2. A paginated query is kept in memory only");
        let app = App::start(&self.executable, &self.world, "query", PAGE, &json!({"offset": 2}));
        self.step("runs Page(offset: 2)", &app, "network", 2)?;
        let entries = self.inspector()?.call(ListEntries::default())?.entries;
        for (name, persisted) in [("Books", true), ("Page", false)] {
            let entry = entries.iter().find(|entry| entry.operation_name.as_deref() == Some(name));
            let on_disk = entry.ok_or(format!("{name} has no entry"))?.persisted;
            println!("   {name} is {}", if on_disk { "on disk" } else { "not on disk" });
            check(on_disk == persisted, "only the query that is not paginated is persisted")?;
        }
        Ok(())
    }

    fn ten_apps_fetch_once(&self) -> Outcome {
        println!("\n3. Ten apps miss at the same moment, and one of them fetches");
        let apps: Vec<App> = (0..10).map(|_| self.app("query", STATS)).collect();
        let started: Vec<&App> = apps.iter().map(App::go).collect();
        let reports: Vec<Value> = started.into_iter().map(App::report).collect();
        for (app, report) in apps.iter().zip(&reports) {
            self.print(app, "runs Stats", report);
        }
        check(reports.iter().all(|it| it["data"] == reports[0]["data"]), "all get the same data")?;
        check(self.world.server.requests() == 3, "the ten apps send one request")
    }

    fn a_mutation_shows_elsewhere(&self) -> Outcome {
        println!("\n4. A mutation in one app shows in another, with no refetch");
        let watcher = self.app("watch", BOOKS);
        let before = self.step("watches Books", &watcher, "cache", 3)?;
        self.step("renames a book", &self.app("mutate", RENAME), "network", 4)?;
        let returned = Instant::now();
        let after = watcher.report();
        let old = &before["books"][0]["title"];
        let new = &after["data"]["books"][0]["title"];
        println!(
            "   app {:<7} sees {old} become {new}, within {:.1?} of the mutation's return",
            watcher.pid(),
            returned.elapsed()
        );
        check(new == "Dune Messiah", "the watching app sees the new title")?;
        check(self.world.server.requests() == 4, "the watching app does not fetch")
    }

    fn the_data_survives(&mut self) -> Outcome {
        println!("\n5. The daemon is killed with SIGKILL and started again; the server is offline");
        self.world.server.set_offline(true);
        self.world.daemon.restart();
        let data = self.step("runs Books", &self.app("query", BOOKS), "cache", 4)?;
        let title = &data["books"][0]["title"];
        println!("   The first book is {title}");
        check(title == "Dune Messiah", "the mutation survives")?;

        let page = Operation::<Value>::new(PAGE).variables(json!({"offset": 2}));
        let status = self.inspector()?.get(page)?.status;
        println!("   Page(offset: 2) is a {status}");
        check(status == Status::Miss, "the page does not survive")
    }

    fn lists_follow_mutations(&self) -> Outcome {
        println!(
            "\n6. The server is back. An add and a delete show in another app, with no refetch"
        );
        self.world.server.set_offline(false);
        let editor = self.editor();
        let other = self.editor();
        edit(&editor, "adds a book", &["add", "new-1", "Kindred"])?;
        edit(&editor, "deletes Emma", &["delete", "2"])?;
        sees(&other, "1 Dune Messiah, 3 Ulysses, 4 Beloved, 5 Middlemarch, 6 Kindred", 0);
        check(self.world.server.requests() == 6, "only the two mutations are sent")
    }

    fn edits_wait_offline(&mut self) -> Outcome {
        println!("\n7. Offline, edits wait in the queue, and outlive their app and the daemon");
        self.world.server.set_offline(true);
        let editor = self.editor();
        edit(&editor, "adds a book", &["add", "new-2", "Solars"])?;
        edit(&editor, "renames it, by its temporary id", &["rename", "new-2", "Solaris"])?;
        drop(editor);
        self.world.daemon.restart();
        println!("   That app and the daemon are killed");

        let other = self.editor();
        let earlier = "1 Dune Messiah, 3 Ulysses, 4 Beloved, 5 Middlemarch";
        sees(&other, &format!("{earlier}, 6 Kindred, new-2 Solaris"), 2);
        println!("   The server is back, and the other app sends them");
        self.world.server.set_offline(false);
        other.ask(&json!(["send"]));
        sees(&other, &format!("{earlier}, 6 Kindred, 7 Solaris"), 0);
        check(self.world.server.requests() == 8, "each edit is sent once, and nothing else")
    }

    fn editor(&self) -> App {
        App::editor(&self.executable, &self.world)
    }

    fn app(&self, action: &str, document: &str) -> App {
        App::start(&self.executable, &self.world, action, document, &Value::Null)
    }

    fn inspector(&self) -> Outcome<gqlcache_client::blocking::Client> {
        let builder = Client::builder("demo").socket(self.world.daemon.socket()).timeout(PATIENCE);
        Ok(builder.build_blocking()?)
    }

    /// Lets an app go, checks where its answer came from, and gives its data.
    fn step(&self, what: &str, app: &App, source: &str, requests: usize) -> Outcome<Value> {
        let mut report = app.go().report();
        self.print(app, what, &report);
        check(report["source"] == source, &format!("the answer comes from the {source}"))?;
        check(self.world.server.requests() == requests, &format!("{requests} requests so far"))?;
        Ok(report["data"].take())
    }

    fn print(&self, app: &App, what: &str, report: &Value) {
        println!(
            "   app {:<7} {what:<25} from the {:<7} {:>7.1} ms   server requests: {}",
            app.pid(),
            report["source"].as_str().unwrap_or("?"),
            report["ms"].as_f64().unwrap_or(f64::NAN),
            self.world.server.requests(),
        );
    }
}

fn edit(editor: &App, what: &str, command: &[&str]) -> Outcome {
    let answer = editor.ask(&json!(command));
    println!("   app {:<7} {what}", editor.pid());
    check(answer["id"].is_string(), &format!("the queue takes the edit, but it said {answer}"))
}

/// Waits until an editor shows these ids and titles, and this many edits that are not sent yet.
fn sees(editor: &App, books: &str, waiting: u64) {
    let text = |value: &Value| value.as_str().unwrap_or("?").to_owned();
    wait_until(&format!("the app sees {books}"), || {
        let view = editor.ask(&json!(["view"]));
        let shown = view["books"].as_array().into_iter().flatten();
        let shown: Vec<_> =
            shown.map(|book| text(&book["id"]) + " " + &text(&book["title"])).collect();
        shown.join(", ") == books && view["waiting"] == waiting
    });
    println!("   app {:<7} sees {books} ({waiting} not sent)", editor.pid());
}

fn check(holds: bool, claim: &str) -> Outcome {
    if holds { Ok(()) } else { Err(format!("FAILED. Expected: {claim}").into()) }
}
