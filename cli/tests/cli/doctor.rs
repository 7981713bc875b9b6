//! `doctor`.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use serde_json::json;

use crate::harness::{Desk, Ran, pluck};

#[test]
fn a_sound_daemon_passes_every_check() {
    let findings = Desk::new().json("doctor");
    assert_eq!(
        pluck(&findings, "/check"),
        json!(["socket", "versions", "permissions", "disk", "units"])
    );
    assert_eq!(pluck(&findings, "/fix").as_array().unwrap()[..3], [(); 3].map(|()| json!(null)));
}

#[test]
fn each_fault_of_the_socket_has_its_own_diagnosis() {
    let mut desk = Desk::new();
    desk.file("plain", "");
    desk.run("doctor --socket 'no such'").exits(3).prints("run: gqlcached --socket 'no such'");
    desk.run("doctor --socket plain").exits(3).prints("is not a socket");
    desk.run(&format!("doctor --socket {}", "x".repeat(120))).exits(3).prints("is longer than");

    desk.daemon.freeze();
    desk.run("doctor").exits(3).prints("hung");
    desk.daemon.kill();
    desk.run("doctor").exits(3).prints("left over");
}

#[test]
fn a_variable_that_hides_the_usual_socket_is_pointed_out() {
    let desk = Desk::new();
    std::os::unix::fs::symlink("run", desk.daemon.dir().join("gqlcache")).unwrap();
    let ran = Ran::of(desk.command("doctor").env("GQLCACHE_SOCKET", "absent"), b"");
    ran.exits(3).prints("run: unset GQLCACHE_SOCKET");
}

#[test]
fn loose_permissions_are_warnings() {
    let desk = Desk::new();
    fs::set_permissions(desk.daemon.data_dir(), Permissions::from_mode(0o755)).unwrap();
    fs::set_permissions(desk.daemon.dir().join("run"), Permissions::from_mode(0o777)).unwrap();
    desk.run("doctor").exits(0).prints("run: chmod 700 ").prints("run: chmod go-w ");
}

#[test]
fn units_are_checked_and_named_in_the_advice() {
    let mut desk = Desk::new();
    let doctor = |desk: &Desk, socket: &str, service: &str| {
        let listen = format!("Listen={} (Stream)", desk.daemon.socket().display());
        let units = format!("{listen}\n{socket}\n\n{service}");
        Ran::of(desk.command("doctor").env("USER_UNITS", units), b"")
    };
    let enable = "run: systemctl --user enable --now gqlcached.socket";
    doctor(&desk, "ActiveState=active", "").exits(0).prints("gqlcached.socket is listening");
    doctor(&desk, "ActiveState=active\nUnitFileState=disabled", "").exits(0).prints(enable);
    let failed = doctor(&desk, "ActiveState=active", "ActiveState=failed\nResult=exit-code");
    failed.exits(4).prints("gqlcached.service has failed (exit-code)").prints("journalctl --user");

    desk.daemon.kill();
    doctor(&desk, "ActiveState=inactive", "").exits(3).prints(enable);
}

#[test]
fn a_bad_configuration_is_named_with_its_line_and_no_restart_is_advised() {
    let mut desk = Desk::new();
    desk.user_config("# Limits\n[disk]\n\nlimit = \"lots\"\n");
    desk.run("doctor").exits(0).prints("warning  config: ").prints("gqlcache/config.toml: line 4");

    desk.daemon.kill();
    let ran = desk.run("doctor").exits(3).prints("error    config: ").prints("config.toml: line 4");
    let advice: Vec<_> = ran.out.lines().filter(|line| line.contains("run: ")).collect();
    assert!(matches!(advice[..], [only] if only.contains("--check-config")), "{advice:?}");
}

#[test]
fn a_damaged_database_shows_in_doctor_and_status() {
    let (mut desk, _app) = Desk::with_books();
    desk.daemon.terminate();
    damage_manifests(&desk.daemon.data_dir());
    desk.daemon.restart();
    assert_eq!(desk.app(json!({"namespace": "shop"})).get_book("9"), "miss");

    let status = desk.json("status");
    let detail = status["incidents"][0]["detail"].as_str().unwrap();
    desk.run("status").exits(0).prints("Incident\t").prints(detail);
    desk.run("doctor").exits(0).prints("warning  incident: ").prints(detail);
}

fn damage_manifests(dir: &Path) {
    for file in fs::read_dir(dir).unwrap().map(Result::unwrap) {
        if file.path().is_dir() {
            damage_manifests(&file.path());
        } else if file.file_name().to_string_lossy().starts_with("MANIFEST-") {
            let mut bytes = fs::read(file.path()).unwrap();
            bytes[10..20].fill(0xff);
            fs::write(file.path(), bytes).unwrap();
        }
    }
}
