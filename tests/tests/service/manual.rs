//! `docs/service.md`: its configuration is run, and its commands are compared with what exists.

use std::fs;
use std::process::Command;

use gqlcache_tests::{Daemon, binary, manual};

use crate::support::{App, assert_mentions, root, run};

const MANUAL: &str = include_str!("../../../docs/service.md");

#[test]
fn the_configuration_shows_the_default_sizes_also_with_its_comments_switched_on() {
    let example = manual::blocks(MANUAL, "toml")[0];
    let switched_on = example.lines().map(|line| {
        line.strip_prefix("# ").filter(|setting| setting.contains(" = ")).unwrap_or(line)
    });
    let status = |daemon: &Daemon| App::connect(&daemon.socket()).call("status", "{}");
    let default = status(&Daemon::start());
    // The test's own socket and data folder are flags, which override the example's.
    for config in [example.to_owned(), switched_on.collect::<Vec<_>>().join("\n")] {
        let given = status(&Daemon::builder().config(config).start());
        assert_eq!((&given["memory"], &given["disk"]), (&default["memory"], &default["disk"]));
    }
}

/// Those that install are tried by `packaging.rs`, and those of systemd by `make test-systemd`.
#[test]
fn the_commands_and_flags_in_the_text_exist() {
    let makefile = fs::read_to_string(root().join("Makefile")).unwrap();
    let help = |program, arguments: &[&str]| {
        run(Command::new(binary(program)).args(arguments).arg("--help"))
    };
    let prose = MANUAL.split("```").step_by(2);
    let mut checked = 0;
    for code in prose.flat_map(|text| text.split('`').skip(1).step_by(2)) {
        let words: Vec<_> = code.trim_start_matches("sudo ").split_whitespace().collect();
        match words[..] {
            ["make", target, ..] => assert_mentions(&makefile, &format!("\n{target}:")),
            ["gqlcache", command, ..] => assert_mentions(&help("gqlcache", &[command]), command),
            ["gqlcached", flag, ..] | [flag, ..] if flag.starts_with("--") => {
                assert_mentions(&help("gqlcached", &[]), flag);
            }
            _ => continue,
        }
        checked += 1;
    }
    assert!(checked > 20, "only {checked} were found");
}
