//! What holds for all commands.

use std::fs::{self, File};
use std::process::Stdio;

use serde_json::{Value, json};

use crate::harness::{BOOK, Desk, Ran, pluck};

const LOOKS: [&str; 14] = [
    "ls",
    "get BOOK --var id=1",
    "get BOOK --var id=9",
    "explain BOOK --var id=1",
    "object Book:1",
    "objects",
    "values",
    "du",
    "queue",
    "stats",
    "logs",
    "export",
    "call extract",
    r#"call get '{"query": "{ a }"}'"#,
];

#[test]
fn looking_makes_no_cache() {
    let desk = Desk::new();
    for line in
        LOOKS.iter().chain(&["watch BOOK", "evict Book:1", "invalidate Book:1", "gc", "purge -y"])
    {
        desk.run(&format!("{line} -n absent")).exits(1).says("there is no cache \"absent\"");
    }
    assert_eq!(desk.json("ls"), json!([]));
    assert_eq!(desk.json("caches"), json!([]));
}

#[test]
fn looking_changes_no_statistics() {
    let (desk, mut app) = Desk::with_books();
    app.get_book("1");
    let mut traces = || [app.call("stats", json!({}))["total"].take(), app.call("logs", json!({}))];
    let before = traces();
    for line in LOOKS {
        assert!(desk.run(line).code <= 1, "{line}");
    }
    assert_eq!(traces(), before);
}

#[test]
fn the_cache_is_chosen_only_where_there_is_no_doubt() {
    let desk = Desk::new();
    desk.run(r#"put '{ v }' '{"v": 0}'"#).exits(2).says("-n NAMESPACE");
    desk.ok(r#"put '{ v }' '{"v": 1}' -n shop --cache-version 1"#);
    desk.run("get '{ v }'").exits(0).prints("1");

    desk.ok(r#"put '{ v }' '{"v": 2}' -n 'my mail'"#);
    desk.run("get '{ v }'").exits(2).says("-n 'my mail'").says("-n shop");
    desk.run("-n shop get '{ v }'").exits(0).prints("1");
    Ran::of(desk.command("get '{ v }'").env("GQLCACHE_NAMESPACE", "my mail"), b"").prints("2");

    desk.ok(r#"put '{ v }' '{"v": 3}' -n shop --cache-version ''"#);
    desk.run("get '{ v }' -n shop").exits(2).says("-n shop --cache-version 1");
    desk.run("get '{ v }' -n shop --cache-version ''").exits(0).prints("3");
}

#[test]
fn without_a_daemon_the_exit_code_is_3() {
    let mut desk = Desk::new();
    desk.daemon.terminate();
    for line in LOOKS.iter().chain(&["status", "caches", "monitor", "purge -y", "put BOOK {}"]) {
        assert_eq!(desk.run(line).exits(3).says("gqlcache doctor").out, "");
    }
}

#[test]
fn a_closed_pipe_is_no_error_and_a_full_disk_is() {
    let (desk, _app) = Desk::with_books();
    let run = |line, stdout: Stdio| {
        let output = desk.command(line).stdout(stdout).output().unwrap();
        (output.status.code().unwrap(), String::from_utf8(output.stderr).unwrap())
    };
    let closed = || std::io::pipe().unwrap().1.into();
    for line in ["ls", "status", "export", "completions zsh", "watch BOOK --var id=1 --json"] {
        let (code, err) = run(line, closed());
        assert!(code == 0 && !err.contains("error"), "{line}: {err}");
        if cfg!(target_os = "linux") {
            let (code, err) = run(line, File::create("/dev/full").unwrap().into());
            assert!(code == 4 && err.contains("cannot write"), "{line}: {err}");
        }
    }
    assert_eq!(run("get BOOK --var id=9 --json", closed()).0, 1);
}

#[test]
fn cached_text_cannot_drive_the_terminal() {
    const HOSTILE: &str = "\x1b]0;x\x07\u{9b}2J\u{202e}\r\x7f";
    let desk = Desk::new();
    let mut app = desk.app(json!({"namespace": "shop\u{202e}", "app": HOSTILE}));
    app.put_book(HOSTILE, HOSTILE);
    app.call("setValue", json!({"name": HOSTILE, "value": 1, "persist": true}));
    app.enqueue_rename("1", "Dune");
    app.fail_first(HOSTILE);
    desk.file("body", json!({"query": BOOK, "variables": {"id": HOSTILE}}).to_string());
    desk.file("id", format!("Book:{HOSTILE}"));
    for line in [
        "status",
        "caches",
        "ls",
        "objects",
        "values",
        "du",
        "queue",
        "get @body",
        "explain @body",
        "stats",
        "logs",
        "export",
        "object \"$(cat id)\"",
        "evict \"$(cat id)\" --field absent",
    ] {
        for format in ["", "--json"] {
            let shown = desk.terminal(&format!("NO_COLOR=1 gqlcache {line} {format}"), "").out;
            assert!(shown.contains("\\u202e"), "{line} {format}: {shown:?}");
            let harmless = |c: char| c == '\n' || !(c.is_control() || c == '\u{202e}');
            assert!(shown.chars().all(harmless), "{line} {format}: {shown:?}");
        }
    }
    assert_eq!(desk.json("get @body")["data"]["book"]["title"], HOSTILE);
}

#[test]
fn a_wrong_argument_cannot_drive_the_terminal() {
    let desk = Desk::new();
    desk.file("key", "a\x1b]0;x\x07\u{9b}2J\u{202e}");
    let shown = desk.terminal("gqlcache ls \"$(cat key)\"", "").exits(2).prints("hexadecimal").out;
    assert!(!shown.contains(['\x07', '\u{9b}', '\u{202e}']), "{shown:?}");
}

#[test]
fn only_a_terminal_gets_colour_headers_and_alignment() {
    let (desk, mut app) = Desk::with_books();
    app.put_book(&"long".repeat(30), "Ulysses");
    assert!(desk.terminal("gqlcache ls", "").out.contains("\x1b[1mKEY"));

    let plain = desk.terminal("NO_COLOR=1 gqlcache ls", "").out;
    let (header, rows) = plain.split_once('\n').unwrap();
    for row in rows.lines() {
        assert_eq!(row.find('{'), header.find("VARIABLES"), "{plain}");
        assert!(row.chars().count() <= 80, "{plain}");
    }
    assert!(desk.terminal("gqlcache ls --wide", "").out.contains(&"long".repeat(30)));

    let piped = desk.ok("ls");
    assert!(piped.lines().count() == 3 && !piped.contains('\x1b') && !piped.contains('…'));
    assert_eq!(pluck(&desk.json("ls"), "/app"), json!(["till", "till", "till"]));
}

#[test]
fn a_terminal_is_not_waited_on_for_missing_input() {
    let desk = Desk::new();
    for line in ["gqlcache get", "gqlcache put '{ a }'", "gqlcache import"] {
        desk.terminal(line, "").exits(2).prints("missing the ");
    }
}

#[test]
fn completions_and_man_pages_cover_the_commands() {
    let desk = Desk::new();
    for shell in ["bash", "zsh", "fish"] {
        desk.run(&format!("completions {shell}")).exits(0).prints("explain").prints("max-age");
    }
    desk.ok("man pages/man1");
    let page = |name: &str| fs::read_to_string(desk.daemon.dir().join("pages/man1").join(name));
    assert!(page("gqlcache.1").unwrap().contains("explain"));
    assert!(page("gqlcache-get.1").unwrap().contains("JSONPath"));
    assert!(page("gqlcache-gc.1").unwrap().contains(".SH EXAMPLES"));
    assert!(page("gqlcache-queue-retry.1").unwrap().contains("failed mutation"));
    assert!(page("gqlcache-man.1").is_err());
}

#[test]
fn with_json_all_of_stderr_is_json() {
    let (desk, _app) = Desk::with_books();
    for (line, code, kind, cause) in [
        ("object 9", 1, "miss", "no object 9"),
        ("ls --sort colour", 2, "usage", "'colour'"),
        ("evict", 2, "usage", "required"),
        ("ls \u{1b}", 2, "usage", "hexadecimal"),
        ("status --socket absent", 3, "no_daemon", "absent"),
        ("put '{ a }' @absent", 4, "failed", "cannot read absent"),
    ] {
        let ran = desk.run(&format!("{line} --json")).exits(code);
        let error = &ran.err.parse::<Value>().unwrap()["error"];
        assert_eq!([&error["kind"], &error["exitCode"]], [&json!(kind), &json!(code)]);
        assert!(error["message"].as_str().unwrap().contains(cause), "{error}");
        assert!(error["hints"].is_array());
    }
    let warned = desk.run("get BOOK --var id=1 --var x=1 --json").exits(0).err;
    assert!(warned.parse::<Value>().unwrap()["warning"].as_str().unwrap().contains("$x"));
}
