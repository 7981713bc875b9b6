//! The header, and C programs built through the pkg-config file and run under valgrind.

use std::io::{BufRead as _, BufReader, Write as _};
use std::os::unix::fs::{DirBuilderExt as _, symlink};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::process::{Command, Stdio};
use std::{env, fs};

use gqlcache_tests::{Daemon, World, binary, wait_until};
use serde_json::Value;

use crate::compile::{ROOT, build, built_library, run};

#[test]
fn the_header_is_current() {
    let root = Path::new(ROOT);
    let config = cbindgen::Config::from_file(root.join("cbindgen.toml")).unwrap();
    let bindings = cbindgen::Builder::new().with_config(config).with_src(root.join("src/lib.rs"));
    let mut generated = Vec::new();
    bindings.generate().unwrap().write(&mut generated);

    let header = root.join("include/gqlcache.h");
    if env::var_os("UPDATE_HEADER").is_some() {
        fs::write(&header, &generated).unwrap();
    }
    let fix = "run `UPDATE_HEADER=1 cargo test -p gqlcache-c header`";
    assert!(fs::read(header).unwrap() == generated, "the header is out of date: {fix}");
}

#[test]
fn the_example_runs_and_is_clean_under_valgrind() {
    let daemon = Daemon::start();
    let output = run(&mut under_valgrind("examples/tour.c", &daemon));
    for expected in [
        r#"put: {"stored":true,"persisted":true}"#,
        r#"{"event":"changed","id":1,"status":"hit","cause":"write""#,
        r#"{"event":"reply","id":2,"result":{"status":"hit""#,
        r#"{"event":"changed","id":1,"status":"miss","cause":"evict","data":null}"#,
        r#"{"event":"purged","epoch":1}"#,
    ] {
        assert!(output.contains(expected), "no {expected} in:\n{output}");
    }
}

#[test]
fn bad_arguments_and_a_dying_daemon_are_survived() {
    let mut daemon = Daemon::start();
    let mut command = under_valgrind("tests/edges.c", &daemon);
    let log = daemon.dir().join("stderr");
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(fs::File::create(&log).unwrap());
    let mut child = command.spawn().expect("valgrind is installed");
    for request in BufReader::new(child.stdout.take().unwrap()).lines() {
        match request.unwrap().as_str() {
            "kill" => daemon.kill(),
            _ => daemon.restart(),
        }
        writeln!(child.stdin.as_ref().unwrap()).unwrap();
    }
    assert!(child.wait().unwrap().success(), "{}", fs::read_to_string(log).unwrap());
}

#[test]
fn the_libcurl_example_fetches_once_and_waits_for_a_server_that_is_down() {
    let World { daemon, server } = &World::start();
    let program = build("examples/books.c", &["libcurl", "jansson"], daemon.dir());
    let books = || {
        let mut command = Command::new(&program);
        command.arg(server.url()).env("GQLCACHE_SOCKET", daemon.socket()).env("no_proxy", "*");
        command
    };
    let list = || serde_json::from_str::<Value>(&run(&mut books())).unwrap()["result"].take();
    assert_eq!(list()["source"], "network");

    server.set_offline(true);
    let rename = books().arg("Dune \"II\"").stdout(Stdio::piped()).spawn().unwrap();
    wait_until("the edit shows", || list()["data"]["books"][0]["title"] == "Dune \"II\"");
    server.set_offline(false);
    assert!(rename.wait_with_output().unwrap().status.success());
    assert_eq!(list()["source"], "cache");
    let [_query, mutation] = &server.received()[..] else { panic!("not two requests") };
    assert!(mutation.header("idempotency-key").is_some());
}

#[test]
fn a_program_starts_the_daemon_that_it_is_given() {
    let folder = Daemon::builder().stopped();
    let home = folder.dir();
    let program = build("tests/on_demand.c", &[], home);
    let with_home = |option: String| {
        let mut command = Command::new(&program);
        command.arg(option).env_clear().env("HOME", home).env("XDG_RUNTIME_DIR", home);
        command
    };
    // This choice keeps the program away from a system service, if the machine has one.
    fs::DirBuilder::new().mode(0o700).create(home.join("gqlcache")).unwrap();
    symlink("socket", home.join("gqlcache/choice")).unwrap();

    let daemon = binary("gqlcached");
    assert!(run(&mut with_home(format!("{daemon:?}"))).contains(r#""onDemand":true"#));
    wait_until("the daemon stops", || UnixStream::connect(home.join("gqlcache/socket")).is_err());
    symlink(daemon, home.join("gqlcached")).unwrap();
    assert!(run(&mut with_home("true".into())).contains(r#""onDemand":true"#));
}

#[test]
fn the_build_folder_has_the_library_under_its_soname() {
    let soname = built_library().parent().unwrap().with_file_name("libgqlcache.so.0");
    assert_eq!(fs::read_link(soname).unwrap(), Path::new("libgqlcache.so"));
}

fn under_valgrind(source: &str, daemon: &Daemon) -> Command {
    let mut valgrind = Command::new("valgrind");
    valgrind.args(["--quiet", "--leak-check=full", "--error-exitcode=99"]);
    valgrind.arg(build(source, &[], daemon.dir())).env("GQLCACHE_SOCKET", daemon.socket());
    valgrind
}
