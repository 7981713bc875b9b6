//! `docs/cli.md`: its examples are run, and its commands and options are compared with `--help`.

use gqlcache_tests::manual::{blocks, section};
use regex::Regex;
use serde_json::{Value, json};

use crate::harness::{App, Desk, noise};

const MANUAL: &str = include_str!("../../../docs/cli.md");
const BOOK: &str =
    "query Book($id: ID!, $lang: String) { book(id: $id, lang: $lang) { id title price } }";
const MUTATION_ID: &str = r"\b[0-9a-f]{32}\b";

/// Leaves out what differs from run to run: times, sizes of files, random ids and white space.
fn comparable(text: &str) -> String {
    let varying = [r"\d\d:\d\d:\d\d\.\d+", r"\b([\d.]+(µs|ms|s|m|h|d))+\b", r"[\d.]+ [KM]iB"];
    let varying = Regex::new(&format!("{}|{MUTATION_ID}", varying.join("|"))).unwrap();
    varying.replace_all(text, "#").split_whitespace().collect::<Vec<_>>().join(" ")
}

/// Runs the `console` blocks under a heading on a terminal. In what they show, `...` stands for
/// the rest of the output. In their commands, `mutation_id` replaces the manual's.
fn run_console(desk: &Desk, heading: &str, mutation_id: &str) {
    let blocks = blocks(section(MANUAL, heading), "console").concat();
    let any_id = Regex::new(MUTATION_ID).unwrap();
    for example in blocks.split("$ gqlcache ").skip(1) {
        let (arguments, expected) = example.split_once('\n').unwrap();
        let arguments = any_id.replace(arguments, mutation_id);
        let shown = desk.terminal(&format!("NO_COLOR=1 gqlcache {arguments}"), "").out;
        let agrees = match expected.strip_suffix("...\n") {
            Some(start) => comparable(&shown).starts_with(&comparable(start)),
            None => comparable(&shown) == comparable(expected),
        };
        assert!(agrees, "`gqlcache {arguments}` shows\n{shown}\nand the manual has\n{expected}");
    }
}

/// The cache `shop`, in which the app `till` has fetched two books.
fn shop() -> (Desk, App) {
    let desk = Desk::new();
    let mut till = desk.app(json!({"namespace": "shop", "app": "till"}));
    for (id, title, price) in [("1", "Dune", 9.5), ("2", "Emma", 7.25)] {
        let book = json!({"__typename": "Book", "id": id, "title": title, "price": price});
        let mut request = book_request(id, "en");
        till.call("get", request.clone());
        request["data"] = json!({"book": book});
        till.call("put", request);
    }
    (desk, till)
}

fn book_request(id: &str, lang: &str) -> Value {
    json!({"query": BOOK, "variables": {"id": id, "lang": lang}})
}

#[test]
fn finding_the_cause_of_a_miss() {
    let (desk, mut till) = shop();
    let mut kiosk = desk.app(json!({"namespace": "shop", "app": "kiosk"}));
    for _ in 0..18 {
        till.call("get", book_request("1", "en"));
    }
    for id in ["1", "2", "1"] {
        kiosk.call("get", book_request(id, "EN"));
    }
    run_console(&desk, "Finding the cause of a miss", "");
}

#[test]
fn space() {
    let (desk, mut till) = shop();
    till.call("setValue", json!({"name": "draft", "value": noise(400_000), "persist": true}));
    let scan = json!({"__typename": "Scan", "id": "1", "image": noise(200_000)});
    till.call("put", json!({"query": "mutation { scan { id image } }", "data": {"scan": scan}}));
    run_console(&desk, "Space", "");
}

#[test]
fn the_queue() {
    let (desk, mut till) = shop();
    let failed = till.enqueue_rename("1", "Arrakis");
    till.enqueue_rename("2", "Persuasion");
    till.fail_first("the title is taken");
    run_console(&desk, "The queue", &failed);
}

#[test]
fn input() {
    let (desk, _till) = shop();
    desk.file("book.graphql", BOOK);
    let rows = section(MANUAL, "Input").lines().filter(|line| line.starts_with("| A "));
    let quoted = Regex::new("`(['@][^`]+)`").unwrap();
    let examples: Vec<_> = rows.flat_map(|row| quoted.captures_iter(row)).collect();
    assert_eq!(examples.len(), 3);
    for example in examples {
        desk.terminal(&format!("gqlcache explain {}", &example[1]), "").prints("Variables");
    }
}

#[test]
fn output() {
    let (desk, _till) = shop();
    run_console(&desk, "Output", "");
}

#[test]
fn snapshots() {
    let desk = Desk::new();
    let blob = json!({"ROOT_QUERY": {"motd": "Hello"}}).to_string();
    desk.file("apollo-cache-persist.json", json!(blob).to_string());
    desk.file("policies.json", r#"{"typePolicies": {"Book": {"keyFields": ["isbn"]}}}"#);
    desk.terminal(blocks(section(MANUAL, "Snapshots"), "sh")[0], "").exits(0);
    desk.run("get '{ motd }'").exits(0).prints("Hello");
}

#[test]
fn the_manual_has_every_command_and_only_options_that_exist() {
    let desk = Desk::without_daemon();
    let mut help = desk.ok("--help");
    let listed = help.split("Commands:").nth(1).unwrap().split("\n\n").next().unwrap().to_owned();
    let names = Regex::new(r"(?m)^  (\w+)").unwrap();
    for (_, [command]) in names.captures_iter(&listed).map(|found| found.extract()) {
        if command != "help" {
            let mention = Regex::new(&format!(r"(?m)^\| [^|]*`{command}\b")).unwrap();
            assert!(mention.is_match(MANUAL), "the manual lacks {command}");
            help += &desk.ok(&format!("{command} --help"));
        }
    }
    for option in Regex::new(r"--[a-z][a-z-]+").unwrap().find_iter(MANUAL) {
        assert!(help.contains(option.as_str()), "no command has {}", option.as_str());
    }
}
