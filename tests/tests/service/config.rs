//! The configuration file.

use std::fs;
use std::process::Command;

use gqlcache_tests::{Daemon, binary};
use serde_json::Value;

use crate::support::{App, MIB, Process, assert_mentions, root};

const BAD_CONFIGURATION: i32 = 78;
const SAMPLE: &str =
    "# Größe\nlog = \"info\"\n\n[disk]\nlimit = \"512MiB\"\nabandon_after = \"7d\"\n";

#[test]
fn files_work_as_editors_save_them() {
    let windows = SAMPLE.replace('\n', "\r\n");
    let marked = format!("\u{feff}{windows}");
    let utf16 =
        |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
    let forms: [(_, Vec<u8>); 8] = [
        ("plain", SAMPLE.into()),
        ("no last line break", SAMPLE.trim_end().into()),
        ("CRLF", windows.clone().into()),
        ("BOM", marked.clone().into()),
        ("UTF-16LE", utf16(&marked, u16::to_le_bytes)),
        ("UTF-16BE", utf16(&marked, u16::to_be_bytes)),
        ("UTF-16 with no BOM", utf16(&windows, u16::to_le_bytes)),
        ("a comment in Latin-1", SAMPLE.chars().map(|c| c as u8).collect()),
    ];
    let mut daemon = Daemon::builder().stopped();
    for (form, bytes) in forms {
        fs::write(daemon.config_file(), bytes).unwrap();
        daemon.restart();
        assert_eq!(status(&daemon)["disk"]["limit"], 512 * MIB, "{form}");
    }
}

#[test]
fn a_mistake_names_its_file_its_line_and_its_cause() {
    let mistakes: [(&[u8], _, _); 10] = [
        (b"\n[disk]\nlimt = \"1GiB\"\n", "line 3", "unknown field `limt`"),
        (b"\r\n\r\n[disc]\r\n", "line 3", "unknown field `disc`"),
        (b"[memory]\nbudget = \"lots\"\n", "line 2", "lots"),
        (b"[memory]\nobjects = \"1,5MiB\"\n", "line 2", "a size such as"),
        (b"[memory]\nbudget = 64\n", "line 2", "512MiB"),
        (b"[disk]\n\n\nabandon_after = \"7\"\n", "line 4", "7d"),
        (b"[upkeep]\ninterval = \"0s\"\n", "line 2", "zero"),
        (b"[limits]\nwatches = -1\n", "line 2", "-1"),
        (b"log = \"loud\"\n", "line 1", "debug"),
        (b"\ndata_dir = \"/caf\xe9\"\n", "line 2", "UTF-8"),
    ];
    let daemon = Daemon::builder().stopped();
    for (text, line, cause) in mistakes {
        fs::write(daemon.config_file(), text).unwrap();
        let message = refusal(&daemon);
        for expected in ["config.toml", line, cause] {
            assert_mentions(&message, expected);
        }
    }
    assert!(!daemon.data_dir().exists());
}

#[test]
fn parts_over_the_budget_and_a_missing_file_are_refused() {
    let config = "[memory]\nbudget = \"8MiB\"\nobjects = \"9MiB\"";
    let daemon = Daemon::builder().config(config).stopped();
    assert_mentions(&refusal(&daemon), "over its budget");
    fs::remove_file(daemon.config_file()).unwrap();
    assert_mentions(&refusal(&daemon), "config.toml: No such file");
}

#[test]
fn a_tilde_means_the_home_folder_unless_the_path_exists_as_it_is_written() {
    let daemon = Daemon::builder().config("data_dir = \"~/caches\"").stopped();
    let (home, literal) = (daemon.dir().join("home"), daemon.dir().join("~/caches"));
    let mut command = Command::new(binary("gqlcached"));
    command.args(["--socket", "run/socket", "--config", "config.toml"]);
    command.current_dir(daemon.dir()).env("HOME", &home);
    for expected in [home.join("caches"), literal.clone()] {
        let _process = Process::ready(&mut command);
        assert_eq!(status(&daemon)["dataDir"], expected.to_str().unwrap());
        fs::create_dir_all(&literal).unwrap();
    }
}

#[test]
fn the_units_do_not_restart_after_a_mistake() {
    for scope in ["system", "user"] {
        let unit = fs::read_to_string(root().join(format!("systemd/{scope}/gqlcached.service")));
        assert_mentions(&unit.unwrap(), &format!("RestartPreventExitStatus={BAD_CONFIGURATION}"));
    }
}

fn status(daemon: &Daemon) -> Value {
    App::connect(&daemon.socket()).call("status", "{}")
}

fn refusal(daemon: &Daemon) -> String {
    let mut command = Command::new(binary("gqlcached"));
    command.args(["--socket", "socket", "--data-dir", "data", "--config", "config.toml"]);
    let message = Process::failure(command.current_dir(daemon.dir()), BAD_CONFIGURATION);
    assert_eq!(Process::failure(command.arg("--check-config"), BAD_CONFIGURATION), message);
    assert_eq!(message.lines().count(), 1, "{message}");
    message
}
