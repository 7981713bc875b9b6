//! Starting: default places, finding the socket, other daemons, and leftovers.

use std::fs;
use std::os::unix::fs::PermissionsExt as _;
use std::os::unix::net::UnixListener;
use std::path::Path;
use std::process::Command;

use gqlcache_tests::{Daemon, binary};
use rustix::process::Signal;
use serde_json::Value;
use tempfile::TempDir;

use crate::support::{App, MIB, Process, Tmpfs, assert_mentions, gqlcached, root_or_skip, run};

#[test]
fn with_no_arguments_it_keeps_to_private_xdg_folders() {
    let home = TempDir::new().unwrap();
    let at = |path| home.path().join(path);
    fs::create_dir_all(at(".config/gqlcache")).unwrap();
    fs::write(at(".config/gqlcache/config.toml"), "disk.limit = \"5MiB\"").unwrap();
    let mut command = Command::new(binary("gqlcached"));
    command.env_clear().env("HOME", home.path()).env("XDG_RUNTIME_DIR", at("run"));
    let mut daemon = Process::ready(&mut command);

    let mut app = App::connect(&at("run/gqlcache/socket")).opening("notes");
    app.save(1, "one");
    assert_eq!(app.call("status", "{}")["disk"]["limit"], 5 * MIB);
    for dir in ["run/gqlcache", ".cache/gqlcache"] {
        assert_eq!(at(dir).metadata().unwrap().permissions().mode() & 0o777, 0o700, "{dir}");
    }
    assert!(daemon.stop(Signal::INT).success());
    assert!(!at("run/gqlcache/socket").exists());
}

#[test]
fn clients_try_the_variable_then_the_users_socket_then_the_systems() {
    // The test has a /run of its own, and so never meets an installed service.
    let Some(machine) = root_or_skip().then(|| Tmpfs::mount(Path::new("/run"), MIB)).flatten()
    else {
        return;
    };
    let dir = TempDir::new().unwrap();
    let command = |name| {
        let mut command = machine.command(&binary(name));
        command.env_remove("GQLCACHE_SOCKET").env("XDG_RUNTIME_DIR", "/run/user/0");
        command
    };
    let start = |data: &str, args: &[&str]| {
        let mut daemon = command("gqlcached");
        daemon.args(["--config", "/dev/null", "--data-dir"]).arg(dir.path().join(data));
        Process::ready(daemon.args(args))
    };
    let found = |variable| {
        let status =
            run(command("gqlcache").args(["status", "--json"]).env("GQLCACHE_SOCKET", variable));
        serde_json::from_str::<Value>(&status).unwrap()["socket"].take()
    };

    let _system = start("system", &["--system"]);
    assert_eq!(found(""), "/run/gqlcache/socket");
    let mut user = start("user", &[]);
    let _named = start("named", &["--socket", "/run/named"]);
    assert_eq!(found(""), "/run/user/0/gqlcache/socket");
    assert_eq!(found("/run/named"), "/run/named");
    user.stop(Signal::KILL);
    let status = command("gqlcache").arg("status").output().unwrap().status;
    assert!(!status.success(), "apps stay with the user's daemon while it is down");
}

#[test]
fn a_second_daemon_on_the_same_folder_or_socket_exits_and_harms_nothing() {
    let daemon = Daemon::start();
    let mut app = App::open(&daemon, "notes");
    app.save(1, "one");

    let (socket, data) = (daemon.socket(), daemon.data_dir());
    let (other_socket, other_data) = (daemon.dir().join("other"), daemon.dir().join("other-data"));
    for (socket, data, taken) in
        [(&socket, &data, &data), (&other_socket, &data, &data), (&socket, &other_data, &socket)]
    {
        let message = Process::refusal(&mut gqlcached(socket, data));
        assert_mentions(&message, "another daemon");
        assert_mentions(&message, taken.to_str().unwrap());
    }

    app.save(2, "two");
    assert_eq!(App::open(&daemon, "notes").text(1).unwrap(), "one");
}

#[test]
fn a_leftover_socket_does_not_block_a_start() {
    let mut daemon = Daemon::start();
    App::open(&daemon, "notes").save(1, "one");
    daemon.kill();
    assert!(daemon.socket().exists());
    daemon.restart();
    assert_eq!(App::open(&daemon, "notes").text(1).unwrap(), "one");
}

#[test]
fn a_file_or_another_programs_socket_is_not_replaced() {
    let dir = TempDir::new().unwrap();
    let [file, socket, data] = ["file", "socket", "data"].map(|name| dir.path().join(name));
    fs::write(&file, "precious").unwrap();
    assert_mentions(&Process::refusal(&mut gqlcached(&file, &data)), "not a socket");
    assert_eq!(fs::read_to_string(file).unwrap(), "precious");

    let _listener = UnixListener::bind(&socket).unwrap();
    assert_mentions(&Process::refusal(&mut gqlcached(&socket, &data)), "already serving");
    App::connect(&socket);
}
